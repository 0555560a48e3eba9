// What the upstream learns about the client: X-Forwarded-*, Host and the request id.

import { describe, expect, test } from 'vitest';
import { AddressRanges } from '../../../src/core/routing/forwarded.ts';
import { Peer } from '../../../src/data-plane/exchange/peer.ts';
import { Fields } from '../../../src/protocols/message/fields.ts';
import { head, ok, request } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';
import { ask } from '../../support/wire.ts';

const guarded = await shareRig({ connector: { trustedProxies: ['10.0.0.0/8', '::1/128'] } });
const trusting = await shareRig({
  connector: { trustedProxies: ['127.0.0.0/8'] },
  upstream: { preserveHost: false },
  routes: {
    inside: { path: '/inside', respond: {}, valves: { only: { access: { allow: ['127.0.0.0/8'] } } } },
    public: { path: '/public', respond: {}, valves: { but: { access: { deny: ['203.0.113.7'] } } } },
    limited: { path: '/limited', respond: {}, valves: { once: { rateLimit: { requests: 1, per: '1h' } } } },
  },
});

const CLAIMS = [
  'X-Forwarded-For: 203.0.113.7',
  'x-forwarded-for: 10.1.1.1',
  'X-Forwarded-Proto: https',
  'X-Forwarded-Host: shop.example',
  'X-Forwarded-Port: 443',
  'X-Forwarded-Prefix: /shop',
  'X_Forwarded_For: 203.0.113.8',
  'Forwarded: for=203.0.113.7',
];

describe('forwarded headers', () => {
  test.each([
    ['an untrusted peer that makes claims', guarded, CLAIMS],
    ['a trusted peer that makes none', trusting, []],
  ])('describe the connection of %s', async (_, rig, claims) => {
    const { seen } = await rig.roundTrip(request('GET /', ...claims));
    expect(seen.fields.filter(([name]) => /forwarded/i.test(name)).sort()).toEqual([
      ['X-Forwarded-For', '127.0.0.1'],
      ['X-Forwarded-Host', 'gateway.test'],
      ['X-Forwarded-Proto', 'http'],
    ]);
  });

  test('are believed from a trusted peer, which joins the chain', async () => {
    const { seen } = await trusting.roundTrip(request('GET /', ...CLAIMS));
    expect(seen.header('x-forwarded-for')).toBe('203.0.113.7, 10.1.1.1, 127.0.0.1');
    expect(seen.header('x-forwarded-proto')).toBe('https');
    expect(seen.header('x-forwarded-host')).toBe('shop.example');
    expect(seen.header('x-forwarded-port')).toBe('443');
    expect(seen.header('x-forwarded-prefix')).toBe('/shop');
    expect(seen.header('forwarded')).toContain('for=203.0.113.7');
  });
});

describe('the client behind a trusted proxy', () => {
  const proxies = (count: number) => ', 127.0.0.2'.repeat(count);
  const statusOf = async (path: string, hops: string, ...lines: string[]) =>
    (await ask(trusting.gateway, request(`GET ${path}`, `X-Forwarded-For: ${hops}`, ...lines))).status;

  test.each([
    ['203.0.113.7:51234', '203.0.113.7'],
    ['198.51.100.1, 203.0.113.7:1,127.0.0.2:80', '203.0.113.7'],
    ['[2001:db8::1]:443', '2001:db8::1'],
    ['[2001:db8::1]', '2001:db8::1'],
    ['2001:0DB8:0:0:0:0:0:0001', '2001:db8::1'],
    ['[fe80::1%eth_0"]:80', 'fe80::1'],
    ['::FFFF:203.0.113.7', '203.0.113.7'],
    ['::ffff:203.0.113.7:80', '203.0.113.7'],
    ['[0:0:0:0:0:ffff:cb00:7107]:80', '203.0.113.7'],
    ['junk, , 203.0.113.7:80', '203.0.113.7'],
    [`203.0.113.7:80${proxies(15)}`, '203.0.113.7'],
    [`203.0.113.7${proxies(16)}`, 'unknown'],
    ['127.0.0.3, unknown, 127.0.0.2', 'unknown'],
    ['127.0.0.3,', 'unknown'],
    ['', 'unknown'],
    ['203.0.113.07', 'unknown'],
    ['203.0.113.7:"', 'unknown'],
  ])('of %j is %s', (hops, client) => {
    const fields = Fields.from([['X-Forwarded-For', hops]]);
    const trusted = new AddressRanges(['127.0.0.0/8']);
    expect(new Peer('127.0.0.1', 'http').stampRequest({ fields, authority: '' }, trusted)).toBe(client);
  });

  test.each([
    ['127.0.0.9:51234', 200, 200],
    ['198.51.100.1:51234', 403, 200],
    ['203.0.113.7:51234', 403, 403],
    ['unknown', 403, 403],
  ])('%s gets %i from an allow list and %i from a deny list', async (hops, ...statuses) => {
    expect([await statusOf('/inside', hops), await statusOf('/public', hops)]).toEqual(statuses);
  });

  test('cannot have Connection remove its address', async () => {
    expect(await statusOf('/inside', '203.0.113.7', 'Connection: X-Forwarded-For')).toBe(403);
  });

  test("has one rate bucket whatever its port, and unknown ones share one that is not the proxy's", async () => {
    const statuses = [];
    for (const hops of ['192.0.2.1:1', '192.0.2.1:2', '192.0.2.2:1', 'unknown', '_hidden', '127.0.0.1']) {
      statuses.push(await statusOf('/limited', hops));
    }
    expect(statuses).toEqual([200, 429, 200, 200, 429, 200]);
  });
});

describe('Host', () => {
  test("is the client's, as spelled", async () => {
    const { seen } = await guarded.roundTrip(head('GET / HTTP/1.1', 'Host: Shop.Example:8443'));
    expect(seen.header('host')).toBe('Shop.Example:8443');
  });

  test("is the target's own without preserveHost", async () => {
    const { seen } = await trusting.roundTrip();
    expect(seen.header('host')).toBe(`127.0.0.1:${trusting.upstream.port}`);
    expect(seen.header('x-forwarded-host')).toBe('gateway.test');
  });

  test("is the target's own when an HTTP/1.0 client sent none", async () => {
    const { seen } = await guarded.roundTrip(head('GET / HTTP/1.0'));
    expect(seen.startLine).toBe('GET / HTTP/1.1');
    expect(seen.header('host')).toBe(`127.0.0.1:${guarded.upstream.port}`);
  });

  test('comes from a target in absolute form', async () => {
    const { seen } = await guarded.roundTrip(request('GET http://shop.example:81/a?b'));
    expect(seen.target).toBe('/a?b');
    expect(seen.header('host')).toBe('shop.example:81');
    expect(seen.header('x-forwarded-host')).toBe('shop.example:81');
  });
});

describe('the request id', () => {
  test('is new for each request, and the same on both sides', async () => {
    const first = await guarded.roundTrip();
    const second = await guarded.roundTrip(request(), ok(), first.client);
    expect(first.answer.header('x-request-id')).toBe(first.seen.header('x-request-id'));
    expect(second.answer.header('x-request-id')).toBe(second.seen.header('x-request-id'));
    expect(second.seen.header('x-request-id')).not.toBe(first.seen.header('x-request-id'));
  });

  test.each(['a', 'x'.repeat(128)])('is kept from the client, once, though echoed: %s', async (id) => {
    const line = `X-Request-Id: ${id}`;
    const { seen, answer } = await guarded.roundTrip(request('GET /', line), ok('', line));
    expect([seen.header('x-request-id'), answer.header('x-request-id')]).toEqual([id, id]);
  });

  test.each(['', 'two words', 'caf\xe9', 'x'.repeat(129)])('is replaced when it is %j', async (id) => {
    const { seen } = await guarded.roundTrip(request('GET /', `X-Request-Id: ${id}`));
    expect(seen.header('x-request-id')).toMatch(/^[!-~]{8,128}$/);
  });
});
