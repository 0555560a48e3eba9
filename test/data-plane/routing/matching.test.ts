// The most specific route wins: by host, then path, then method.

import { describe, expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { head, request } from '../../support/http-text.ts';
import { ask } from '../../support/wire.ts';

const ROUTES = Object.entries({
  api: { path: '/api' },
  users: { path: '/api/users' },
  newUser: { path: '/api/users', methods: ['POST'] },
  reports: { path: '/api/reports', methods: ['GET'] },
  slashed: { path: '/docs/' },
  accented: { path: '/café' },
  readFiles: { path: '/files', methods: ['GET'] },
  writeFiles: { path: '/files', methods: ['PUT', 'DELETE'] },
  anyBelow: { host: '*.example.com', path: '/' },
  anyBelowEu: { host: '*.eu.example.com', path: '/' },
  shop: { host: ['shop.example.com', 'Store.Example.org'], path: '/' },
  blogAdmin: { host: 'blog.example.com', path: '/admin' },
}).map(([name, route]) => [name, { ...route, respond: { headers: { 'X-Route': name } } }]);

describe.each([
  ['as written', await startTestGateway({ routes: Object.fromEntries(ROUTES) })],
  ['in reverse', await startTestGateway({ routes: Object.fromEntries(ROUTES.toReversed()) })],
])('with the routes %s', (_, gateway) => {
  async function routeOf(bytes: string) {
    const answer = await ask(gateway, bytes);
    return answer.header('x-route') ?? answer.status;
  }

  test.each([
    ['GET /api', 'api'],
    ['GET /api/', 'api'],
    ['GET /api?next=/api/users', 'api'],
    ['GET /api/usersx', 'api'],
    ['GET /api/users/7', 'users'],
    ['POST /api/users/7', 'newUser'],
    ['HEAD /api/reports', 'reports'],
    ['POST /api/reports', 'api'],
    ['DELETE /files/a', 'writeFiles'],
    ['GET /docs/a', 'slashed'],
    ['GET /caf%C3%A9', 'accented'],
    ['GET /caf%c3%a9/menu', 'accented'],
    ['GET http://shop.example.com', 'shop'],
    ['GET /apix', 404],
    ['GET /API', 404],
    ['GET /constructor/__proto__', 404],
  ])('%s goes to %s', async (methodAndTarget, route) => {
    expect(await routeOf(request(methodAndTarget))).toBe(route);
  });

  test.each([
    ['shop.example.com', '/api/users', 'shop'],
    ['SHOP.Example.com:8080', '/', 'shop'],
    ['shop.example.com.', '/', 'shop'],
    ['store.example.org', '/', 'shop'],
    ['a.example.com', '/', 'anyBelow'],
    ['a.b.c.example.com', '/', 'anyBelow'],
    ['eu.example.com', '/', 'anyBelow'],
    ['a.eu.example.com', '/', 'anyBelowEu'],
    ['blog.example.com', '/admin', 'blogAdmin'],
    ['blog.example.com', '/', 'anyBelow'],
    ['[::1]:8080', '/api', 'api'],
    ['example.com', '/', 404],
    ['notexample.com', '/', 404],
  ])('host %s with %s goes to %s', async (host, path, route) => {
    expect(await routeOf(head(`GET ${path} HTTP/1.1`, `Host: ${host}`))).toBe(route);
  });

  test('a method that no route takes gets 405 and all that are allowed', async () => {
    const answer = await ask(gateway, request('POST /files/a'));
    expect(answer.status).toBe(405);
    expect(answer.header('allow')?.split(', ').sort()).toEqual(['DELETE', 'GET', 'HEAD', 'PUT']);
  });
});
