// Routes that answer by themselves: respond and redirect.

import { describe, expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { ask, send } from '../../support/wire.ts';

const gateway = await startTestGateway({
  routes: {
    empty: { path: '/empty', respond: {} },
    text: { path: '/text', respond: { body: 'thé ☕' } },
    json: {
      path: '/json',
      respond: { status: 418, headers: { 'content-type': 'application/json' }, body: '{}' },
    },
    none: { path: '/none', respond: { status: 204 } },
    away: { path: '/away', redirect: { to: 'https://other.test/here' } },
    kept: { path: '/kept', redirect: { to: 'https://other.test/', status: 308, keepPath: true } },
    moved: { path: '/old', stripPrefix: true, redirect: { to: '/new', keepPath: true } },
    same: { path: '/same', redirect: { status: 303, keepPath: true } },
    root: { path: '/legacy', stripPrefix: true, redirect: { to: '/', keepPath: true } },
  },
});

describe('respond', () => {
  test('is an empty 200 by default', async () => {
    const answer = await ask(gateway, request('GET /empty'));
    expect([answer.status, answer.header('content-length')]).toEqual([200, '0']);
    expect(answer.header('x-request-id')).toBeTruthy();
  });

  test('sends its body as UTF-8 text', async () => {
    const response = await fetch(`${gateway.url}/text`);
    expect(response.headers.get('content-type')).toBe('text/plain; charset=utf-8');
    expect(await response.text()).toBe('thé ☕');
  });

  test('sends the given status and headers', async () => {
    const answer = await ask(gateway, request('GET /json'));
    expect([answer.status, answer.header('content-type'), answer.body]).toEqual([
      418,
      'application/json',
      '{}',
    ]);
  });

  test.each([
    ['HEAD /text', '8'],
    ['GET /none', undefined],
  ])('sends no body for %s', async (methodAndTarget, length) => {
    const client = await send(gateway, request(methodAndTarget) + request('GET /json'));
    expect((await client.readHead()).header('content-length')).toBe(length);
    expect((await client.readMessage()).status).toBe(418);
  });
});

describe('redirect', () => {
  test.each([
    ['/away/a?b', 302, 'https://other.test/here'],
    ['/kept/a%20b?c=%0D%0A', 308, 'https://other.test/kept/a%20b?c=%0D%0A'],
    ['/old/a?b', 302, '/new/a?b'],
    ['/legacy/a', 302, '/a'],
    ['/same/a?b', 303, expect.stringMatching(/^http:\/\/[^/]+\/same\/a\?b$/)],
  ])('answers %s with %i to %s', async (target, status, location) => {
    const answer = await ask(gateway, request(`GET ${target}`));
    expect([answer.status, answer.header('location')]).toEqual([status, location]);
  });

  test.each(['/legacy//other.test', '/legacy/\\other.test'])('keeps %s on this site', async (target) => {
    const location = (await ask(gateway, request(`GET ${target}`))).header('location');
    expect(new URL(location!, 'http://gateway.test').host).toBe('gateway.test');
  });
});
