// No spelling of a path slips past its route, and the upstream gets the spelling that it should.

import { expect, test } from 'vitest';
import { request } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';
import { ask } from '../../support/wire.ts';

const { gateway, upstream, roundTrip } = await shareRig({
  routes: {
    closed: { path: '/closed', respond: { status: 403 } },
    inner: { path: '/open/inner', respond: { status: 403 } },
    stripped: { path: '/shop/v1', stripPrefix: true, upstream: 'app' },
  },
});

test.each([
  '/open/../closed',
  '/open/%2e%2E/closed',
  '/open/.%2e/closed',
  '/../../closed',
  '/./closed',
  '/closed/.',
  '/%63losed',
  '//closed',
  '/open//inner',
  '/closed;a=b',
  '/open;a=b/inner',
  '/;a/closed',
  '/shop/v1/../../closed',
  'http://gateway.test/open/../closed',
])('%s is routed as the closed path is', async (target) => {
  expect((await ask(gateway, request(`GET ${target}`))).status).toBe(403);
});

test.each([
  '/open/..;/closed',
  '/open/%2e%2e;a/closed',
  '/open/..%3B/closed',
  '/open/..%2Fclosed',
  '/open/..%2fclosed',
  '/open%2F..%2Fclosed',
  '/open/..\\closed',
  '/open/..%5Cclosed',
  '/open%2Finner',
  '/open\\inner',
  '/%2Fclosed',
  '/;%2Fclosed',
  '/open;a\\inner',
  '/closed%3Ba',
  '/closed#a',
  '/shop/v1/..%2F..%2Fclosed',
  '/a%zz',
  '/a%2',
])('%s gets 400', async (target) => {
  expect((await ask(gateway, request(`GET ${target}`))).status).toBe(400);
  expect(upstream.connections).toHaveLength(0);
});

test.each([
  '/a%20b/%7e%C3%a9+c',
  '/a//b/',
  '/projects/group%2Fname',
  '/a;v=1/b',
  '/a;v=1%2F2/b%3Bc',
  '/.well-known/..a/b../...',
  '/%252e%252e/closed',
  '/a?next=/../closed&bad=%zz&raw=[|]',
  '/a?',
])('%s is forwarded byte for byte, with or without a stripped prefix', async (target) => {
  expect((await roundTrip(request(`GET ${target}`))).seen.target).toBe(target);
  expect((await roundTrip(request(`GET /shop/v1${target}`))).seen.target).toBe(target);
});

test.each([
  ['/a/./b/../c%20d?e=/../f', '/a/c%20d?e=/../f'],
  ['/closed/%2E%2E/a', '/a'],
  ['/a/b/..', '/a/'],
  ['/shop/v1', '/'],
  ['/shop/v1/', '/'],
  ['/shop/v1?a=b', '/?a=b'],
  ['/%73hop//v%31/a%20b', '/a%20b'],
  ['/a/../shop/v1/b/../c', '/c'],
])('%s is forwarded as %s', async (target, forwarded) => {
  expect((await roundTrip(request(`GET ${target}`))).seen.target).toBe(forwarded);
});
