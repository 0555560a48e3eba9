// What Services become, with their endpoints and their policies.

import { describe, expect, test } from 'vitest';
import { server } from '../../../support/tls.ts';
import {
  CA,
  CA_REFS,
  gateway,
  HTTP,
  object,
  older,
  policy,
  route,
  secret,
  service,
  slice,
  translate,
} from './cluster.ts';

const BASE = [gateway(), service(), route('cart'), slice({ '10.0.0.1': {} })];
const upstreamWith = (...items) => translate([...BASE, ...items]).upstreams['shop:app:80'];
const urlsOf = ({ targets }) => targets.map((target) => target.url ?? target);
const LEAVING = { ready: false, serving: true, terminating: true };

describe('targets', () => {
  test.each([
    [
      'the ready pods',
      { '10.0.0.1': { ready: true }, '10.0.0.2': { ready: false }, '10.0.0.3': LEAVING },
      ['http://10.0.0.1:3000'],
    ],
    [
      'those that still serve, if none is ready',
      { '10.0.0.2': { ready: false }, '10.0.0.3': LEAVING },
      ['http://10.0.0.3:3000'],
    ],
    ['none', { '10.0.0.2': { ready: false, serving: false } }, []],
  ])('are %s', (_, endpoints, targets) => {
    expect(urlsOf(upstreamWith(slice(endpoints)))).toEqual(targets);
  });

  test('a pod of two families counts once, and a host name never', () => {
    const dual = service('app', {}, { ipFamilies: ['IPv6', 'IPv4'] });
    expect(urlsOf(upstreamWith(dual, slice({ 'fd00::1': {} }, 'IPv6')))).toEqual(['http://[fd00::1]:3000']);
    expect(urlsOf(upstreamWith(slice({}), slice({ 'outside.test': {} }, 'FQDN')))).toEqual([]);
  });

  test('appProtocol chooses HTTP/2', () => {
    expect(upstreamWith().protocol).toBe('http1');
    expect(upstreamWith(service('app', { appProtocol: 'kubernetes.io/h2c' })).protocol).toBe('http2');
  });
});

describe('an UpstreamPolicy', () => {
  const limit = (key: string, maxConcurrency: number, target = {}) =>
    policy('UpstreamPolicy', key, { maxConcurrency }, target);

  test("lies over the operator's defaults", () => {
    const own = policy('UpstreamPolicy', 'app', { fleetMaxConcurrency: 9, retries: { max: 3 } });
    const settings = { upstream: { maxConcurrency: 5, retries: { statuses: [503] } } };
    const { upstreams, faultsOf } = translate([...BASE, own], { settings });
    expect(upstreams['shop:app:80']).toMatchObject({
      maxConcurrency: 5,
      fleetMaxConcurrency: 9,
      retries: { max: 3, statuses: [503] },
    });
    expect(faultsOf('UpstreamPolicy', 'app')).toEqual({});
  });

  test('for the port wins over one for the Service, and otherwise the older wins', () => {
    const rivals = [limit('late', 1), older(limit('prompt', 2))];
    expect(upstreamWith(...rivals).maxConcurrency).toBe(2);
    expect(translate([...BASE, ...rivals]).faultsOf('UpstreamPolicy', 'late')).toEqual({
      Accepted: 'Conflicted',
    });
    expect(upstreamWith(...rivals, limit('port', 3, { sectionName: 'web' })).maxConcurrency).toBe(3);
  });

  test.each([
    ['with a bad value', limit('app', 0), 'Invalid'],
    ['for no such port', limit('app', 1, { sectionName: 'other' }), 'TargetNotFound'],
    ["for another namespace's Service", limit('team/app', 1, { namespace: 'shop' }), 'TargetNotFound'],
    ['for another kind', limit('app', 1, { kind: 'Pod' }), 'Invalid'],
  ])('%s says so, and changes nothing', (_, wrong, reason) => {
    const { faultsOf } = translate([...BASE, wrong]);
    expect(faultsOf('UpstreamPolicy', `${wrong.metadata.namespace}/app`)).toEqual({ Accepted: reason });
    expect(upstreamWith(wrong)).toEqual(upstreamWith());
  });

  test('names no address and no file, whatever its definition lets through', () => {
    const keys = {
      targets: ['http://outside.test'],
      tls: { caFile: '/etc/passwd' },
      healthCheck: { path: '/' },
    };
    expect(upstreamWith(policy('UpstreamPolicy', 'app', keys))).toEqual(upstreamWith());
  });
});

describe('a BackendTLSPolicy', () => {
  const secured = policy('BackendTLSPolicy', 'app', {
    validation: { hostname: 'app.test', caCertificateRefs: CA_REFS },
  });
  const showing = gateway([HTTP], { tls: { backend: { clientCertificateRef: { name: 'client' } } } });

  test('makes the targets https, with its name and authority', () => {
    const upstream = upstreamWith(secured, CA);
    expect(urlsOf(upstream)).toEqual(['https://10.0.0.1:3000']);
    expect(upstream.tls).toMatchObject({
      serverName: 'app.test',
      caFile: 'kubernetes:configmaps/shop/ca',
      verify: true,
    });
  });

  test.each([
    ['its authority', [secured]],
    ["the Gateway's certificate", [secured, CA, showing]],
  ])('never falls back to plain text for want of %s', (_, items) => {
    const { upstreams, routes, faultsOf } = translate([...BASE, ...items]);
    expect(upstreams).toEqual({});
    expect(routes['shop:cart:0'].respond.status).toBe(500);
    expect(faultsOf('HTTPRoute', 'cart')).toEqual({ ResolvedRefs: 'InvalidBackendTLS' });
  });

  test.each([
    ["a list that ends in another namespace's authority", 'app.test', ['ca,team/ca'], 'NoValidCACertificate'],
    ['authorities that are too large together', 'app.test', ['padded', 'padded'], 'NoValidCACertificate'],
    ['a host name that is none', 'app.123', ['ca'], 'Invalid'],
  ])('is refused for %s', (_, hostname, names, reason) => {
    const caCertificateRefs = names.map((name) => ({ ...CA_REFS[0], name }));
    const { upstreams, faultsOf } = translate([
      ...BASE,
      CA,
      object('ConfigMap', 'team/ca', { data: CA.data }),
      object('ConfigMap', 'padded', { data: { 'ca.crt': CA.data['ca.crt'].padEnd(200_000, '\n') } }),
      policy('BackendTLSPolicy', 'app', { validation: { hostname, caCertificateRefs } }),
    ]);
    expect(faultsOf('BackendTLSPolicy', 'app').Accepted).toBe(reason);
    expect(upstreams).toEqual({});
  });

  test("one Gateway's certificate is not shown for another's requests", () => {
    const both = route('cart', undefined, { parentRefs: [{ name: 'edge' }, { name: 'inner' }] });
    const { routes, upstreams } = translate([
      ...BASE,
      secured,
      CA,
      showing,
      gateway([HTTP], {}, 'inner'),
      secret('client', server.pem),
      both,
    ]);
    expect(
      Object.values(routes).map(({ connectors, upstream }) => [connectors, upstreams[upstream].tls.certFile]),
    ).toEqual([
      [['shop:edge:80'], 'kubernetes:secrets/shop/client'],
      [['shop:inner:80'], undefined],
    ]);
  });
});
