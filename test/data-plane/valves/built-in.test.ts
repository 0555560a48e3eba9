// The access, CORS and headers valves, and what a configuration may say of valves.

import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../../src/core/config/parse.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask } from '../../support/wire.ts';

const app = await startUpstream((incoming, response) => {
  response.setHeaders(
    new Headers({ Server: 'app', Vary: 'Cookie', Link: '<a>', 'Access-Control-Allow-Origin': '*' }),
  );
  if (incoming.headers['if-none-match']) response.statusCode = 304;
  response.end(JSON.stringify(incoming.headers));
});
const route = (path, valve, more = {}) => ({ path, upstream: 'app', valves: { valve }, ...more });
const cors = {
  origins: ['https://App.test:443/', 'https://*.shop.test'],
  credentials: true,
  exposeHeaders: 'ETag',
};
const wildcards = { methods: '*', allowHeaders: ['*'], exposeHeaders: ['*', 'X-Late'] };
const gateway = await startTestGateway({
  connectors: { http: { trustedProxies: ['127.0.0.1'] }, direct: { host: '127.0.0.1', port: 0 } },
  upstreams: { app: { targets: [app.url] } },
  routes: {
    access: route('/access', { access: { allow: ['192.0.2.0/24', '2001:db8::/32'], deny: '192.0.2.13' } }),
    cors: route('/cors', { cors }, { methods: ['GET', 'PUT'] }),
    open: route('/open', { cors: { origins: '*', allowHeaders: ['X-One'] } }),
    any: route('/any', { cors: { ...cors, ...wildcards } }),
    secure: route('/secure', { cors: { ...cors, origins: 'https://*' } }),
    anonymous: route('/anonymous', { cors: { origins: '*', ...wildcards } }),
    headers: route('/headers', {
      headers: {
        request: { remove: 'cookie', set: { 'X-Env': 'live', Host: 'inner.test' }, add: { Via: 'weir' } },
        response: { remove: ['Server'], set: { Vary: 'Accept' }, add: { Link: '<b>' } },
      },
    }),
  },
});

describe('access', () => {
  test.each([
    ['192.0.2.1', 200],
    ['::ffff:192.0.2.1', 200],
    ['2001:db8::1', 200],
    ['192.0.2.13', 403],
    ['198.51.100.1', 403],
    ['192.0.2.1, 198.51.100.1', 403],
  ])('a trusted proxy that forwards for %s gets %i', async (client, status) => {
    expect((await ask(gateway, request('GET /access', `X-Forwarded-For: ${client}`))).status).toBe(status);
  });

  test('nobody else is believed', async () => {
    const { direct } = gateway.addresses.connectors;
    const response = await ask(direct, request('GET /access', 'X-Forwarded-For: 192.0.2.1'));
    expect(response.json().reason).toBe('forbidden');
  });
});

describe('cors', () => {
  const preflight = (path, origin) =>
    ask(
      gateway,
      request(
        `OPTIONS ${path}`,
        `Origin: ${origin}`,
        'Access-Control-Request-Method: PUT',
        'Access-Control-Request-Headers: x-two',
      ),
    );

  test('answers a preflight, even for a route that takes no OPTIONS', async () => {
    const response = await preflight('/cors', 'https://app.test');
    expect(response.status).toBe(204);
    expect(Object.fromEntries(response.fields)).toMatchObject({
      'Access-Control-Allow-Origin': 'https://app.test',
      'Access-Control-Allow-Credentials': 'true',
      'Access-Control-Allow-Methods': expect.stringContaining('PUT'),
      'Access-Control-Allow-Headers': 'x-two',
      'Access-Control-Max-Age': '600',
      Vary: expect.stringContaining('Origin'),
    });
    expect((await ask(gateway, request('OPTIONS /cors'))).status).toBe(405);
  });

  test('https://* takes any origin of that scheme, and no other', async () => {
    const grants = ['https://any.test:8443', 'http://any.test', 'null'].map(async (origin) =>
      (await preflight('/secure', origin)).header('access-control-allow-origin'),
    );
    expect(await Promise.all(grants)).toEqual(['https://any.test:8443', undefined, undefined]);
  });

  test.each(['https://app.test', 'https://a.b.shop.test'])('lets %s read', async (origin) => {
    const response = await ask(gateway, request('GET /cors', `Origin: ${origin}`));
    expect(response.header('access-control-allow-origin')).toBe(origin);
    expect(response.header('access-control-expose-headers')).toBe('ETag');
    expect(response.header('vary')).toBe('Cookie, Origin');
  });

  test.each([
    'http://app.test',
    'https://app.test:8443',
    'https://shop.test',
    'https://myshop.test',
    'https://a.shop.test.other.test',
    'null',
  ])('grants %s nothing, whatever the upstream says', async (origin) => {
    const response = await ask(gateway, request('GET /cors', `Origin: ${origin}`));
    expect([response.header('access-control-allow-origin'), response.header('vary')]).toEqual([
      undefined,
      'Cookie, Origin',
    ]);
    expect((await preflight('/cors', origin)).status).toBe(403);
  });

  test.each(['/any', '/anonymous'])('a wildcard on %s allows by name what was asked for', async (path) => {
    const asked = [
      'Access-Control-Request-Method: PURGE',
      'Access-Control-Request-Headers: authorization,x-two',
    ];
    const response = await ask(gateway, request(`OPTIONS ${path}`, 'Origin: https://app.test', ...asked));
    expect(response.header('access-control-allow-methods')).toBe('PURGE');
    expect(response.header('access-control-allow-headers')).toBe('authorization,x-two');
  });

  test('with credentials, a wildcard exposes each header by name', async () => {
    const exposed = async (path, ...headers) => {
      const response = await ask(gateway, request(`GET ${path}`, 'Origin: https://app.test', ...headers));
      return response.header('access-control-expose-headers')?.split(', ');
    };
    const names = await exposed('/any');
    expect(names).toEqual(expect.arrayContaining(['server', 'link', 'x-request-id', 'x-late']));
    expect(names).not.toContain('*');
    expect(await exposed('/any', 'If-None-Match: "a"')).toBeUndefined();
    expect(await exposed('/anonymous')).toContain('*');
  });

  test('with *, a response does not vary', async () => {
    const response = await ask(gateway, request('GET /open'));
    expect([response.header('access-control-allow-origin'), response.header('vary')]).toEqual([
      '*',
      'Cookie',
    ]);
    expect((await preflight('/open', 'https://any.test')).header('access-control-allow-headers')).toBe(
      'X-One',
    );
  });
});

test('headers are removed, set and added in both directions', async () => {
  const response = await ask(
    gateway,
    request('GET /headers', 'Cookie: a=1', 'x-env: test', 'X-ENV: dev', 'Via: cdn'),
  );
  expect(response.json()).toMatchObject({ 'x-env': 'live', host: 'inner.test', via: 'cdn, weir' });
  expect(response.json()).not.toHaveProperty('cookie');
  expect(['server', 'vary', 'link'].map((name) => response.header(name))).toEqual([
    undefined,
    'Accept',
    '<a>, <b>',
  ]);
});

test.each([
  [{}, /exactly one of/],
  [{ compress: {}, headers: {} }, /this has headers and compress/],
  [{ compress: {}, options: { a: 1 } }, /only a module takes options/],
  [{ access: {} }, /allow, deny or both/],
  [{ cors: { origins: '*', credentials: true } }, /list the origins/],
  [{ cors: { origins: 'https://app.test/path' } }, /an origin such as/],
  [{ cors: { origins: '*', methods: 'G*' } }, /a method such as/],
  [{ headers: { response: { set: { 'Content-Length': '1' } } } }, /framing/],
  [{ headers: { request: { remove: 'X-Forwarded-For' } } }, /looks after/],
  [{ headers: { request: { remove: 'Host' } } }, /one Host/],
])('the valve %j is refused', (valve, message) => {
  expect(() => parseConfig({ valves: { valve } })).toThrow(message);
});

test('switching off a valve that the gateway lacks is refused', () => {
  const routes = { a: { respond: {}, valves: { zipp: { enabled: false } } } };
  expect(() => parseConfig({ valves: { zip: { compress: {} } }, routes })).toThrow(
    /no gateway-wide valve.*zip/,
  );
});
