// What the upstream learns about the client: X-Forwarded-*, Host and the request id.

import { describe, expect, test } from 'vitest';
import { head, ok, request } from '../support/http-text.ts';
import { shareRig } from './rig.ts';

const guarded = await shareRig({ connector: { trustedProxies: ['10.0.0.0/8', '::1/128'] } });
const trusting = await shareRig({
  connector: { trustedProxies: ['127.0.0.0/8'] },
  upstream: { preserveHost: false },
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
