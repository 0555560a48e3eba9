// Which route wins, and that no other spelling of a request gets past a closed one.

import { describe, expect, test } from 'vitest';
import { type Asked, CLOSED, routing } from './rig.ts';

const exact = (path: string) => ({ path, pathType: 'exact' });
const regex = (path: string) => ({ path, pathType: 'regex' });

test('each rule of precedence outweighs all the later ones, in either order of the file', () => {
  const conditions = {
    methods: ['GET'],
    headers: { A: '1', B: '1' },
    query: { a: '1', b: '1' },
    connectors: ['http'],
  };
  const short = { path: '/a' };
  const ranked = Object.entries({
    z: { host: 'shop.example.com' },
    y: { host: '*.example.com', ...exact('/a/b') },
    x: { host: '*.com', ...exact('/a/b'), ...conditions },
    w: exact('/a/b'),
    v: { ...regex('.*'), methods: ['GET'] },
    u: regex('/a.*'),
    t: { ...regex('/a/[a-z]+'), order: 1 },
    s: { ...regex('/a/.'), order: 1 },
    r: { path: '/a/b' },
    q: { ...short, methods: ['GET'] },
    p: { ...short, headers: conditions.headers },
    o: { ...short, headers: { A: '1' }, query: conditions.query },
    n: { ...short, headers: { A: '1' }, query: { a: '1' }, connectors: ['http'], order: 9 },
    m: { ...short, headers: { A: '1' }, query: { a: '1' }, ignoreCase: true },
    l: { ...short, headers: { A: '1' }, query: { a: '1' }, order: 1 },
    k: short,
    i: { path: '/A', ignoreCase: true },
    a: { ...conditions, query: { a: '1' } },
    b: { ...conditions, query: { b: '1' } },
  });
  const asked: Asked = {
    host: 'shop.example.com',
    headers: [
      ['a', '1'],
      ['b', '1'],
    ],
  };
  for (const routes of [ranked, ranked.toReversed()]) {
    const { routeOf, router, all } = routing(Object.fromEntries(routes));
    for (const [name] of ranked) {
      expect(routeOf('/a/b?a=1&b=1', asked)).toBe(name);
      router.remove(all.find(({ matcher }) => matcher.name === name));
    }
    expect(routeOf('/a/b?a=1&b=1', asked)).toBe('no_route');
  }
});

describe('paths', () => {
  const { routeOf } = routing({
    rest: {},
    one: exact('/one'),
    folder: exact('/folder/'),
    secret: { ...exact('/secret'), ...CLOSED },
    guarded: { ...exact('/guarded'), valves: { office: { access: { allow: '10.0.0.0/8' } } } },
    lenient: { ...exact('/lenient'), ignoreTrailingSlash: true },
    admin: { path: '/Admins/Café', ignoreCase: true, ...CLOSED },
    php: { ...regex('.*\\.php'), ignoreCase: true, ...CLOSED },
    internal: { ...regex('/v[0-9]+/internal/.*'), ...CLOSED },
    letter: regex('/é/.'),
  });

  test.each([
    ['one', ['/one', '/one?a', '/%6fne', '/one;a', '/x/../one']],
    ['folder', ['/folder/', '/folder//', '/folder/.', '/folder/;a']],
    ['rest', ['/one/', '/One', '/one/a', '/onex', '/folder', '/a.phpx', '/é/ab', '/v/internal/a']],
    [
      'secret',
      ['/secret', '/secret/', '/secret//', '/secret/.', '/secret/;a', '/%73ecret;a', '/secret/a/..'],
    ],
    ['guarded', ['/guarded/']],
    ['lenient', ['/lenient', '/lenient/']],
    ['admin', ['/admins/café', '/ADMINS/CAFÉ/a', '/%41dmins;a//caf%c3%89', '/admıns/café', '/ADMİNſ/café']],
    ['php', ['/a.php', '/a.PHP', '/a.php/', '/a%2ephp', '/a.php;b', '/a%0a.php', '/%ff%e0.php']],
    ['internal', ['/v1/internal/a', '/v1/internal', '/v%31//internal/%0a', '/v1;a/internal/']],
    ['letter', ['/é/é', '/é/😀', '/é/%ff']],
    [
      'ambiguous_path',
      ['/secret%2f', '/v1%2finternal/a', '/v1\\internal\\a', '/a.php%2f', '/a.php%3bb', '//x/secret'],
    ],
  ])('%s takes %j', (route, paths) => {
    expect(paths.map((path) => routeOf(path.replace(/[^!-~]+/g, encodeURI)))).toEqual(paths.map(() => route));
  });

  test('a pattern that backtracking engines never finish is matched at once', () => {
    expect(routing({ evil: regex('/(a+)+b') }).routeOf(`/${'a'.repeat(8000)}!b`)).toBe('no_route');
  });
});

describe('headers and query', () => {
  const { routeOf } = routing({
    rest: {},
    canary: { headers: { 'X-Canary': 'yes' } },
    versioned: { headers: { Version: { regex: 'v[12]' } } },
    anonymous: { path: '/me', headers: { Authorization: { present: false } } },
    numbered: { headers: { Host: { regex: 'n[0-9]+\\.test' } } },
    whale: { query: { animal: 'blue whale' } },
    page: { query: { page: { regex: '[0-9]+' }, all: { present: true } } },
    debug: { path: '/a', query: { debug: 1 }, ...CLOSED },
    trace: { path: '/a', headers: { 'X-Trace': 'on' }, ...CLOSED },
    members: { path: '/b', ...CLOSED },
    guests: { path: '/b', query: { role: 'guest' } },
  });

  test.each<[string, string[], string]>([
    ['/', ['x-canary: yes'], 'canary'],
    ['/', ['X-Canary: Yes'], 'rest'],
    ['/', ['X-Canary: yes', 'X-Canary: no'], 'rest'],
    ['/', ['Version: v2'], 'versioned'],
    ['/', ['Version: v22'], 'rest'],
    ['/me', [], 'anonymous'],
    ['/me', ['Authorization: '], 'rest'],
    ['/?animal=blue+whale', [], 'whale'],
    ['/?x&%61nimal=blue%20whale', [], 'whale'],
    ['/?animal=blue+whale&animal=cat', [], 'whale'],
    ['/?animal=cat&animal=blue+whale', [], 'rest'],
    ['/?ANIMAL=blue+whale', [], 'rest'],
    ['/?page=12&all', [], 'page'],
    ['/?page=12', [], 'rest'],
    ['/a?%64ebug=%31', [], 'debug'],
    ['/a?debug=1&debug=1', [], 'debug'],
    ['/a?debug=0&debug=2', [], 'rest'],
    ['/a?debug=0&debug=1', [], 'malformed_request'],
    ['/a', ['X-Trace: on', 'X-Trace: on'], 'malformed_request'],
    ['/a', ['X-Trace: off', 'X-Trace: on'], 'malformed_request'],
    ['/a', ['X_Trace: on'], 'malformed_request'],
    ['/a', ['X_Other: on'], 'rest'],
    ['/b?role=guest', [], 'guests'],
    ['/b?role=guest&role=admin', [], 'malformed_request'],
    ['/a%2Fx?debug=0&debug=1', [], 'ambiguous_path'],
  ])('%s with %j goes to %s', (target, lines, route) => {
    expect(routeOf(target, { headers: lines.map((line) => line.split(': ') as [string, string]) })).toBe(
      route,
    );
  });

  test('Host is matched by its name alone', () => {
    expect(routeOf('/', { host: 'N12.test.:8080' })).toBe('numbered');
  });
});

test('405 is for a request that only its method keeps from a route, unless the methods are exact', () => {
  const { routeOf } = routing({
    read: { ...exact('/read'), methods: ['GET'] },
    keyed: { path: '/keyed', methods: ['GET'], headers: { A: '1' } },
    strict: { path: '/strict', methods: ['GET'], exactMethods: true },
  });
  expect(
    ['HEAD /read', 'PUT /read', 'PUT /keyed', 'HEAD /strict', 'GET /strict'].map((line) => routeOf(line)),
  ).toEqual(['read', 'method_not_allowed', 'no_route', 'no_route', 'strict']);
});

test('an exclusive connector serves only the routes that name it', () => {
  const { routeOf } = routing(
    { all: {}, inner: { path: '/inner', connectors: 'b' } },
    { a: { port: 1 }, b: { port: 2, exclusive: true } },
  );
  expect(
    ['a', 'b'].flatMap((connector) => ['/', '/inner'].map((path) => routeOf(path, { connector }))),
  ).toEqual(['all', 'all', 'no_route', 'inner']);
});

describe('isolated hosts', () => {
  const hosts = {
    any: undefined,
    wide: '*.example.com',
    narrow: '*.foo.example.com',
    one: 'abc.foo.example.com',
  };
  const routes = Object.fromEntries(
    Object.entries(hosts).map(([name, host]) => [name, { host, path: `/${name}` }]),
  );
  const isolatedHosts = [hosts.wide, hosts.narrow, hosts.one];
  const { routeOf } = routing(routes, {
    all: { port: 1, isolatedHosts: ['*', ...isolatedHosts] },
    some: { port: 2, isolatedHosts },
    none: { port: 3 },
  });
  const served = (host: string, connector: string) =>
    Object.keys(hosts).filter((name) => routeOf(`/${name}`, { host, connector }) === name);

  test.each([
    ['bar.com', 'any'],
    ['foo.example.com', 'wide'],
    ['a.b.foo.example.com', 'narrow'],
    ['ABC.foo.example.com.:80', 'one'],
  ])('%s sees only the route %s', (host, route) => {
    expect([served(host, 'all'), served(host, 'some')]).toEqual([[route], [route]]);
  });

  test('without them, a host falls back', () => {
    expect(served(hosts.one, 'none')).toEqual(Object.keys(hosts));
  });

  test.each([
    ['all', 'a.example.com', 'b.example.com', 'no_route'],
    ['all', 'bar.com', 'baz.com', 'any'],
    ['all', 'bar.com', 'a.example.com', 'misdirected_request'],
    ['all', 'a.example.com', 'bar.com', 'misdirected_request'],
    ['all', 'x.foo.example.com', hosts.one, 'misdirected_request'],
    ['some', 'a.example.com', 'bar.com', 'any'],
    ['none', 'bar.com', 'a.example.com', 'any'],
  ])('on %s, a connection for %s that asks for %s gets %s', (connector, serverName, host, result) => {
    expect(routeOf('/any', { connector, serverName, host })).toBe(result);
  });
});
