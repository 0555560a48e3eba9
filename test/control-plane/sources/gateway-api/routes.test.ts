// What HTTPRoutes and GRPCRoutes become, and above all what a wrong one cannot do.

import { describe, expect, test } from 'vitest';
import { APP, gateway, grant, HTTP, object, older, route, service, translate } from './cluster.ts';

const BASE = [gateway(), service()];
const ruleOf = (rule: object, ...more) =>
  translate([...BASE, route('cart', [{ backendRefs: [APP], ...rule }]), ...more]);
const valve = (name: string, kind = 'Valve') => ({
  type: 'ExtensionRef',
  extensionRef: { group: 'weir.internal', kind, name },
});
const setHeader = (name: string, value: string) => ({
  type: 'RequestHeaderModifier',
  requestHeaderModifier: { set: [{ name, value }] },
});
const at = (value: string, type = 'PathPrefix') => ({ path: { type, value } });

test('each match is a route, named after its rule', () => {
  const rules = [{ name: 'all', matches: [at('/a'), at('/b', 'Exact')] }, { name: '0' }, { name: 'all' }];
  const { routes, statusOf } = translate([
    ...BASE,
    route(
      'cart.v2',
      rules.map((rule) => ({ ...rule, backendRefs: [APP] })),
    ),
  ]);
  expect(Object.keys(routes)).toEqual([
    'shop:cart_v2:all',
    'shop:cart_v2:all:1',
    'shop:cart_v2:1',
    'shop:cart_v2:2',
  ]);
  expect(routes['shop:cart_v2:all:1']).toMatchObject({
    connectors: ['shop:edge:80'],
    path: '/b',
    pathType: 'exact',
    upstream: 'shop:app:80',
  });
  expect(statusOf('Gateway', 'edge').listeners[0].attachedRoutes).toBe(1);
});

describe('attaching', () => {
  const selector = { matchExpressions: [{ key: 'tier', operator: 'In', values: ['web'] }] };
  const labelled = (tier: string) => object('Namespace', 'team', {}, { labels: { tier } });

  test.each([
    ['by default', undefined, [], 'NotAllowedByListeners'],
    [
      'with other labels',
      { namespaces: { from: 'Selector', selector } },
      [labelled('db')],
      'NotAllowedByListeners',
    ],
    ['with the labels', { namespaces: { from: 'Selector', selector } }, [labelled('web')], undefined],
    [
      'for another kind',
      { namespaces: { from: 'All' }, kinds: [{ kind: 'GRPCRoute' }] },
      [],
      'NotAllowedByListeners',
    ],
  ])('from another namespace %s', (_, allowedRoutes, items, reason) => {
    const { faultsOf, routes } = translate([
      gateway([{ ...HTTP, allowedRoutes }]),
      route('team/cart'),
      ...items,
    ]);
    expect(faultsOf('HTTPRoute', 'team/cart').Accepted).toBe(reason);
    expect(Object.keys(routes)).toHaveLength(reason ? 0 : 1);
  });

  test('a route gets no host that belongs to a listener which is closed to it', () => {
    const listeners = [
      { ...HTTP, hostname: '*.shop.test' },
      { name: 'pay', protocol: 'HTTP', port: 80, hostname: 'pay.shop.test' },
    ];
    const hostnames = ['pay.shop.test', 'www.shop.test', 'other.test'];
    const { routes } = translate([gateway(listeners), route('team/cart', undefined, { hostnames })]);
    expect(Object.values(routes).map(({ host }) => host)).toEqual([['www.shop.test']]);
  });

  test('of an HTTPRoute and a GRPCRoute for one host, the older stays', () => {
    const spec = { hostnames: ['a.test'] };
    const { faultsOf, routes } = translate([
      ...BASE,
      route('cart', undefined, spec),
      older(route('cart', undefined, spec, 'GRPCRoute')),
    ]);
    expect(faultsOf('HTTPRoute', 'cart')).toEqual({ Accepted: 'HostnameConflict' });
    expect(Object.keys(routes)).toEqual(['shop:cart:GRPC:0']);
  });
});

describe('a reference that does not resolve', () => {
  const elsewhere = { ...APP, namespace: 'team' };

  test.each([
    ['no Service', { name: 'none', port: 80 }, [], 'BackendNotFound'],
    ['no such port', { ...APP, port: 81 }, [], 'BackendNotFound'],
    ['a UDP port', APP, [service('app', { protocol: 'UDP' })], 'BackendNotFound'],
    ['another kind', { ...APP, kind: 'Pod' }, [], 'InvalidKind'],
    ['an ExternalName', APP, [service('app', {}, { type: 'ExternalName' })], 'InvalidKind'],
    ['an unknown appProtocol', APP, [service('app', { appProtocol: 'mysql' })], 'UnsupportedProtocol'],
    ['https without a policy', APP, [service('app', { appProtocol: 'https' })], 'UnsupportedProtocol'],
    ['no grant', elsewhere, [service('team/app')], 'RefNotPermitted'],
    ['no grant, and no Service either', elsewhere, [], 'RefNotPermitted'],
    [
      'a grant for another name',
      elsewhere,
      [service('team/app'), grant('team/lend', 'HTTPRoute', 'shop', 'Service', 'db')],
      'RefNotPermitted',
    ],
    [
      'a grant for another kind',
      elsewhere,
      [service('team/app'), grant('team/lend', 'GRPCRoute', 'shop', 'Service')],
      'RefNotPermitted',
    ],
    [
      "a grant in the route's own namespace",
      elsewhere,
      [service('team/app'), grant('lend', 'HTTPRoute', 'shop', 'Service')],
      'RefNotPermitted',
    ],
  ])('%s', (_, reference, items, reason) => {
    const { faultsOf, routes, upstreams } = ruleOf({ backendRefs: [reference] }, ...items);
    expect(faultsOf('HTTPRoute', 'cart')).toEqual({ ResolvedRefs: reason });
    expect(routes['shop:cart:0'].respond.status).toBe(500);
    expect(upstreams).toEqual({});
  });

  test('keeps its share of a split, and fails it', () => {
    const { routes } = ruleOf({
      backendRefs: [
        { ...APP, weight: 3 },
        { name: 'none', port: 80 },
      ],
    });
    expect(routes['shop:cart:0']).toMatchObject({
      split: { 'shop:app:80': 3, 'invalid:1': 1 },
      sides: { 'invalid:1': { status: 500 } },
    });
  });

  test('loses only its copies, if it is a mirror', () => {
    const filters = [{ type: 'RequestMirror', requestMirror: { backendRef: elsewhere } }];
    const { routes, faultsOf, upstreams } = ruleOf({ filters }, service('team/app'));
    expect(faultsOf('HTTPRoute', 'cart')).toEqual({ ResolvedRefs: 'RefNotPermitted' });
    expect(routes['shop:cart:0'].upstream).toBe('shop:app:80');
    expect(Object.keys(upstreams)).toEqual(['shop:app:80']);
  });

  test.each([
    [valve('other'), 'ValveNotFound'],
    [valve('office', 'Filter'), 'InvalidKind'],
  ])('is never skipped, if it is a valve', (filter, reason) => {
    expect(ruleOf({ filters: [valve('office')] }).routes['shop:cart:0']).toMatchObject({
      useValves: ['office'],
      upstream: 'shop:app:80',
    });
    const { routes, faultsOf } = ruleOf({ filters: [valve('office'), filter] });
    expect(faultsOf('HTTPRoute', 'cart')).toEqual({ ResolvedRefs: reason });
    expect(routes['shop:cart:0'].respond.status).toBe(500);
  });
});

describe('a rule that cannot be carried out', () => {
  test.each([
    [{ filters: [{ type: 'ExternalAuth' }] }, 'the filter ExternalAuth is not supported'],
    [{ backendRefs: [{ ...APP, filters: [valve('office')] }] }, 'not supported on a backendRef'],
    [{ sessionPersistence: {} }, 'use the affinity of an UpstreamPolicy'],
    [{ filters: [setHeader('X-A', 'one\r\nX-B: two')] }, 'X-A'],
    [{ filters: [setHeader('Content-Length', '1')] }, 'Content-Length'],
  ])('%j fails its own requests, and the next rule serves', (rule, words) => {
    const rules = [{ matches: [at('/admin')], backendRefs: [APP], ...rule }, { backendRefs: [APP] }];
    const { routes, conditionsOf, faultsOf } = translate([...BASE, route('cart', rules)]);
    expect(routes).toMatchObject({
      'shop:cart:0': { path: '/admin', respond: { status: 500 } },
      'shop:cart:1': { upstream: 'shop:app:80' },
    });
    expect(faultsOf('HTTPRoute', 'cart')).toEqual({});
    expect(conditionsOf('HTTPRoute', 'cart').at(-1)).toMatchObject({
      type: 'PartiallyInvalid',
      message: expect.stringContaining(words),
    });
  });

  test('refuses the route if it is the only one, and no other route', () => {
    const { routes, conditionsOf } = ruleOf({ matches: [at('/(?=a)', 'RegularExpression')] }, route('good'));
    expect(conditionsOf('HTTPRoute', 'cart')[0]).toMatchObject({
      status: 'False',
      reason: 'UnsupportedValue',
      message: expect.stringContaining('look-around'),
    });
    expect(Object.keys(routes)).toEqual(['shop:good:0']);
  });
});

test("an author's text reads no variable and no capture", () => {
  const variable = ['$', '{PATH}'].join('');
  const rewrite = {
    type: 'URLRewrite',
    urlRewrite: { path: { type: 'ReplaceFullPath', replaceFullPath: '/$1' } },
  };
  const { routes } = ruleOf({
    matches: [at('/(.*)', 'RegularExpression')],
    filters: [setHeader('X-A', variable), rewrite],
  });
  expect(routes['shop:cart:0'].valves['filter:headers'].headers.request.set).toEqual({ 'X-A': variable });
  expect(routes['shop:cart:0'].rewrite.fullPath).toBe('/%241');
});

describe('size', () => {
  test("a namespace's newest routes are refused beyond its limit, and other namespaces' are not", () => {
    const two = [{ matches: [at('/a'), at('/b')] }];
    const items = [...BASE, route('late', two), older(route('prompt', two)), route('team/late', two)];
    const { faultsOf, routes } = translate(items, { settings: { maxRoutesPerNamespace: 3 } });
    expect(['late', 'prompt', 'team/late'].map((key) => faultsOf('HTTPRoute', key))).toEqual([
      { Accepted: 'TooManyRoutes' },
      {},
      {},
    ]);
    expect(Object.keys(routes)).toHaveLength(4);
  });

  test('each backend counts too, once for the namespace', () => {
    const to = (...ports: number[]) => [{ backendRefs: ports.map((port) => ({ name: 'app', port })) }];
    const items = [
      ...BASE,
      route('a', to(1, 2, 3)),
      route('b', to(1, 2, 3)),
      route('c', to(4)),
      route('d', to(3)),
    ];
    const { faultsOf } = translate(items, { settings: { maxRoutesPerNamespace: 6 } });
    expect(['a', 'b', 'c', 'd'].filter((key) => faultsOf('HTTPRoute', key).Accepted)).toEqual(['c']);
  });

  test('deep paths under many host names count for the memory that they take', () => {
    const matches = Array.from({ length: 10 }, (_, index) => at(`/${index}${'/a'.repeat(500)}`));
    const hostnames = Array.from({ length: 16 }, (_, index) => `host-${index}.test`);
    const faultsWith = (spec) =>
      translate([...BASE, route('deep', [{ matches }], spec)]).faultsOf('HTTPRoute', 'deep');
    expect(faultsWith({})).toEqual({});
    expect(faultsWith({ hostnames })).toEqual({ Accepted: 'TooManyRoutes' });
  });

  test('a huge route is refused', () => {
    const rules = Array(16).fill({ filters: Array(3).fill(setHeader('X-A', 'a'.repeat(4000))) });
    const { conditionsOf, routes } = translate([...BASE, route('huge', rules)]);
    expect(conditionsOf('HTTPRoute', 'huge')[0].message).toContain('too large');
    expect(routes).toEqual({});
  });
});

test.each([
  [
    { service: 'shop.Cart', method: 'Add' },
    { pathType: 'exact', path: '/shop.Cart/Add' },
  ],
  [{ service: '.shop.Cart' }, { pathType: 'prefix', path: '/shop.Cart' }],
  [{ method: 'Add' }, { pathType: 'regex', path: '/[^/]+/Add' }],
  [
    { type: 'RegularExpression', service: '^a|b$' },
    { pathType: 'regex', path: '/(?:a|b)/[^/]+' },
  ],
  [undefined, { path: '/', headers: { 'content-type': { regex: 'application/grpc.*' } } }],
])('the gRPC match %j', (method, keys) => {
  const { routes, upstreams } = translate([
    ...BASE,
    route('calls', [{ matches: [{ method }], backendRefs: [APP] }], {}, 'GRPCRoute'),
  ]);
  expect(routes['shop:calls:GRPC:0']).toMatchObject({ ...keys, upstream: 'shop:app:80:GRPC' });
  expect(upstreams['shop:app:80:GRPC'].protocol).toBe('http2');
});
