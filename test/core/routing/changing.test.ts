// Rewrites and redirects, and the routes that are refused at load.

import { describe, expect, test } from 'vitest';
import { inspectResource } from '../../../src/core/config/parse.ts';
import { configOf, routing } from './rig.ts';

const regex = (path: string) => ({ path, pathType: 'regex' });

test.each([
  // The table of ReplacePrefixMatch in Gateway API.
  ['/foo/bar', '/foo', '/xyz', '/xyz/bar'],
  ['/foo/bar', '/foo/', '/xyz/', '/xyz/bar'],
  ['/foo', '/foo', '/xyz', '/xyz'],
  ['/foo/', '/foo', '/xyz', '/xyz/'],
  ['/foo/bar', '/foo', '/', '/bar'],
  ['/foo/', '/foo', '/', '/'],
  ['/foo', '/foo', '/', '/'],
  ['/a/b', '/', '/base', '/base/a/b'],
  ['/%66oo/a%20b%2Fc;p//d?q=%2f+x', '/foo', '/é', '/%C3%A9/a%20b%2Fc;p//d?q=%2f+x'],
])('%s under %s, replaced by %s, becomes %s', (sent, path, replacement, expected) => {
  expect(routing({ a: { path, rewrite: { path: replacement } } }).resultOf(sent)).toBe(expected);
  expect(routing({ a: { path, redirect: { path: replacement } } }).resultOf(sent)).toBe(
    `http://gateway.test${expected}`,
  );
});

test.each([
  [{ path: '/a' }, { fullPath: '/b' }, '/a/c/d?q', '/b?q'],
  [{ path: '/a', pathType: 'exact' }, { path: '/b?v=2' }, '/a?q', '/b?v=2&q'],
  [regex('/app(/|$)(.*)'), { path: '/$2' }, '/app', '/'],
  [regex('/app(/|$)(.*)'), { path: '/$2' }, '/%61pp/%61%2fb%20%25;id=1?q=%20', '/%61%2fb%20%25;id=1?q=%20'],
  [
    regex('/(?<user>[^/]+)/(.)(x)?'),
    { path: '/$2$3/$<user>/' },
    '/j%C3%B6rg/%F0%9F%98%80',
    '/%F0%9F%98%80/j%C3%B6rg/',
  ],
  [regex('/u/(.*)'), { path: '/user?id=$1' }, '/u/1&admin=1%20+?q', '/user?id=1%26admin%3D1%20%2B&q'],
  [regex('/page/(.*)'), { path: '/$1.html' }, '/page/secret;', '/secret.html'],
  [regex('/go(.*)'), { path: '/$1' }, '/go/evil.example', '/evil.example'],
  [regex('/go(.*)'), { path: '/$1' }, '/go%3F%0d%0a', '/%3F%0d%0a'],
  [regex('/files(.*)'), { path: '/static/$1' }, '/files../secret', 'ambiguous_path'],
  [regex('/files(.*)'), { path: '/static/$1' }, '/files%2e%2E/secret', 'ambiguous_path'],
  [{ ...regex('/a/(.*)/'), ignoreTrailingSlash: true }, { path: '/$1' }, '/a/b', '/b'],
  [{ path: '/Old', ignoreCase: true }, { path: '/new' }, '/OLD/Page', '/new/Page'],
])('%j with the rewrite %j makes %s into %s', (match, rewrite, sent, expected) => {
  expect(routing({ a: { ...match, rewrite } }).resultOf(sent)).toBe(expected);
});

describe('a redirect', () => {
  test.each([
    [{ scheme: 'https' }, 'a.test:8080', undefined, 'https://a.test/p?q'],
    [{ scheme: 'https' }, '[::1]:8080', 8080, 'https://[::1]/p?q'],
    [{ scheme: 'https', port: 8443 }, 'a.test', undefined, 'https://a.test:8443/p?q'],
    [{ scheme: 'https', port: 443 }, 'a.test', undefined, 'https://a.test/p?q'],
    [{ scheme: 'http', port: 443 }, 'a.test', undefined, 'http://a.test:443/p?q'],
    [{ host: 'b.test' }, 'a.test:8080', undefined, 'http://b.test:8080/p?q'],
    [{ host: 'b.test' }, 'a.test:10080', 80, 'http://b.test/p?q'],
    [{ host: 'b.test' }, 'a.test', 8080, 'http://b.test:8080/p?q'],
    [{ port: 80 }, 'a.test:8080', 8080, 'http://a.test/p?q'],
    [{ fullPath: '/x' }, '', undefined, '/x?q'],
    [{ scheme: 'https' }, '', undefined, undefined],
  ])('%j for the host %s and the public port %s leads to %s', (redirect, host, publicPort, expected) => {
    expect(routing({ a: { redirect } }, { http: { publicPort } }).resultOf('/p?q', { host })).toBe(expected);
  });

  test('keeps the scheme that a proxy in front was asked in', () => {
    const { resultOf } = routing({ a: { redirect: { host: 'b.test' } } }, { http: { publicPort: 80 } });
    expect(resultOf('/', { headers: [['X-Forwarded-Proto', 'https']] })).toBe('https://b.test/');
  });
});

const set = (value: unknown) => ({ valves: { v: { headers: { request: { set: { A: value } } } } } });

test.each([
  [{ ...regex('/a('), ignoreCase: true }, 'path', 'missing closing ): `/a(`'],
  [{ path: '^/a$' }, 'path', 'needs pathType: regex'],
  [{ path: '/a/(.*)' }, 'path', 'needs pathType: regex'],
  [regex('/(?!a).*'), 'path', 'no look-around'],
  [regex('/(a{40}){25}b{50}'), 'path', 'instructions'],
  // The engine would refuse these for their last bracket, so it was not asked.
  [regex('/(?:abcdefgh){1,1000}('), 'path', 'instructions'],
  [regex('/\\Q[\\E(?:abcdefgh){1000}]('), 'path', 'instructions'],
  [regex('\\.php$'), 'path', 'matches the whole path'],
  [{ ...regex('^/(a|b)/'), respond: { status: 403 } }, 'path', 'end it with .*'],
  [{ path: '/a/*' }, 'path', 'needs no *'],
  [{ path: 'a', pathType: 'exact' }, 'path', 'starts with /'],
  [{ ...regex('/a'), stripPrefix: true }, 'stripPrefix', 'no prefix'],
  [{ headers: { A: { regex: '[' } } }, 'headers.A.regex', 'missing closing ]'],
  [{ headers: { A: { present: 'maybe' } } }, 'headers.A.present', 'expected true or false'],
  [{ query: { a: { present: true, regx: 'a' } } }, 'query.a.regx', 'did you mean "regex"'],
  [{ headers: { A: {} } }, 'headers.A', 'exactly one of regex, present'],
  [{ headers: { A: ['1', '2'] } }, 'headers.A', 'expected text or a map'],
  [{ headers: { A: '1', a: '2' } }, 'headers.a', 'already given'],
  [{ headers: { Connection: 'close' } }, 'headers.Connection', 'hop-by-hop'],
  [{ rewrite: {} }, 'rewrite', 'expected path, fullPath or host'],
  [{ rewrite: { path: '/$1' } }, 'rewrite.path', 'needs pathType: regex'],
  [{ ...regex('/(a)'), rewrite: { path: '/$2' } }, 'rewrite.path', 'no group $2'],
  [{ ...regex('/(a)'), redirect: { path: '/$<b>' } }, 'redirect.path', 'no group $<b>'],
  [{ rewrite: { path: '/a/../b' } }, 'rewrite.path', '.. segments'],
  [{ rewrite: { path: '/a?b' } }, 'rewrite.path', 'only fullPath'],
  [{ rewrite: { path: '/a', fullPath: '/b' } }, 'rewrite.fullPath', 'either'],
  [{ path: '/a', stripPrefix: true, rewrite: { path: '/b' } }, 'rewrite.path', 'remove stripPrefix'],
  [{ path: '/a', forwardPrefix: true, rewrite: { path: '/b' } }, 'forwardPrefix', 'none to forward'],
  [{ respond: {}, rewrite: { path: '/b' } }, 'rewrite', 'no effect'],
  [{ redirect: { status: 301 } }, 'redirect.to', 'required'],
  [{ redirect: { to: '/a', scheme: 'https' } }, 'redirect.scheme', 'whole URL'],
  [{ redirect: { host: '*.a.test' } }, 'redirect.host', 'one host'],
  [{ redirect: { host: 'a.test:8443' } }, 'redirect.host', 'use scheme and port'],
  [set({ from: 'remote_addr' }), 'valves.v.headers.request.set.A.from', 'clientAddress'],
  [set({ from: 'header' }), 'valves.v.headers.request.set.A', 'needs the name'],
])('%j is refused at %s, in a file and alone', (route, key, message) => {
  expect(() => configOf({ a: route })).toThrow(`routes.a.${key}: `);
  const handler = 'respond' in route || 'redirect' in route ? {} : { upstream: 'app' };
  const { problems } = inspectResource(['routes', 'a'], { ...route, ...handler });
  expect(problems.map(({ path, message }) => [path.join('.'), message])).toEqual([
    [`routes.a.${key}`, expect.stringContaining(message)],
  ]);
});

test('a redirect to the very URL that was asked for is refused', () => {
  const same = { host: 'a.test', path: '/a', redirect: { host: 'a.test', path: '/a' } };
  expect(() => configOf({ same })).toThrow('routes.same.redirect: this leads to the URL that was asked for');
  for (const way of [
    { host: ['a.test', 'b.test'] },
    { path: '/b' },
    { ignoreCase: true },
    { methods: 'POST' },
  ])
    expect(() => configOf({ other: { ...same, ...way } })).not.toThrow();
});

test('an unknown connector is refused, and so are twins, without showing their values', () => {
  expect(() => configOf({ a: { connectors: 'htp' } })).toThrow(
    'no connector is named "htp"; did you mean "http"?',
  );
  const twins = { a: { headers: { Key: 'hunter2', B: '1' } }, b: { headers: { b: '1', key: 'hunter2' } } };
  expect(() => configOf(twins)).toThrow(/routes.b: route "a" already takes any method for \/ on any host$/);
});
