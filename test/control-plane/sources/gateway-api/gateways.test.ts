// What Gateways and ListenerSets become: connectors, Services and statuses.

import { describe, expect, test } from 'vitest';
import { Translator } from '../../../../src/control-plane/sources/gateway-api/translate/translator.ts';
import { authority, server } from '../../../support/tls.ts';
import {
  CA,
  CA_REFS,
  CLASS,
  Cluster,
  FACTS,
  gateway,
  grant,
  HTTP,
  https,
  listenerSet,
  object,
  older,
  readable,
  route,
  secret,
  settingsWith,
  translate,
} from './cluster.ts';

const CERT = secret('cert', server.pem);
const OPEN = { allowedListeners: { namespaces: { from: 'All' } } };
const onPorts = (count: number) =>
  Array.from({ length: count }, (_, index) => ({ ...HTTP, name: `l${index}`, port: 1000 + index }));

describe('the Service', () => {
  function follow(...items) {
    const cluster = new Cluster().put(CLASS, ...items);
    const run = (facts = {}) =>
      readable(new Translator(settingsWith()).translate(cluster.objects, { ...FACTS, ...facts }));
    return { cluster, run };
  }
  const portsOf = ({ services }) =>
    [...services.values()].flatMap(({ spec }) => spec.ports.map(({ targetPort }) => targetPort));

  test('a port opens only once the Service records it', () => {
    const { cluster, run } = follow(gateway());
    expect(run().connectors).toEqual({});
    expect(run().faultsOf('Gateway', 'edge')).toEqual({ Programmed: 'Pending' });
    cluster.storeServices(run());
    expect(run().connectors['shop:edge:80']).toMatchObject({
      port: portsOf(run())[0],
      publicPort: 80,
      exclusive: true,
    });
    expect(run().faultsOf('Gateway', 'edge')).toEqual({});
    expect(run().statusOf('Gateway', 'edge').addresses).toEqual([{ type: 'IPAddress', value: '10.96.0.9' }]);
  });

  test("a port keeps clear of the file's, and stays where it is recorded", () => {
    const { cluster, run } = follow(gateway());
    const usual = portsOf(run());
    const moved = run({ ports: usual });
    expect(portsOf(moved)).not.toEqual(usual);
    cluster.storeServices(moved);
    expect(portsOf(run())).toEqual(portsOf(moved));
  });

  test('a mistake in the Gateway closes its ports, and does not cost its address', () => {
    const { cluster, run } = follow(gateway());
    cluster.storeServices(run());
    cluster.put(gateway([HTTP], { infrastructure: { parametersRef: { name: 'any' } } }));
    expect(run().faultsOf('Gateway', 'edge')).toMatchObject({ Accepted: 'InvalidParameters' });
    expect(run().connectors).toEqual({});
    expect([...run().services.values()]).toEqual([undefined]);
  });

  test("a team's labels cannot replace those by which Weir knows its own", () => {
    const infrastructure = {
      labels: { team: 'a', 'weir.internal/owner': 'other' },
      annotations: { note: 'b' },
    };
    const [{ metadata }] = translate([gateway([HTTP], { infrastructure })]).services.values();
    expect(metadata).toMatchObject({
      labels: { team: 'a', 'weir.internal/owner': 'weir-gateways' },
      annotations: { note: 'b' },
    });
  });

  test('names that read alike, or are long, still give valid and distinct Services', () => {
    const keys = ['a-b/c', 'a/b-c', 'a/b.c', `a/${'x'.repeat(250)}1`, `a/${'x'.repeat(250)}2`];
    const translation = translate(keys.map((key) => gateway([HTTP], {}, key)));
    expect([...translation.services.keys()]).toEqual(
      keys.map(() => expect.stringMatching(/^[a-z][a-z0-9-]{0,61}[a-z0-9]$/)),
    );
    expect(new Set(Object.values(translation.connectors).map(({ port }) => port)).size).toBe(keys.length);
  });

  test('a LoadBalancer is programmed once it has an address', () => {
    const cluster = new Cluster().put(CLASS, gateway());
    const translator = new Translator(settingsWith({ serviceType: 'LoadBalancer' }));
    const run = () => readable(translator.translate(cluster.objects, FACTS));
    cluster.storeServices(run());
    expect(run().faultsOf('Gateway', 'edge')).toEqual({ Programmed: 'AddressNotAssigned' });
    const [[name, stored]] = cluster.objects.GatewayService;
    cluster.objects.GatewayService.set(name, {
      ...stored,
      status: { loadBalancer: { ingress: [{ hostname: 'lb.test' }] } },
    });
    expect(run().faultsOf('Gateway', 'edge')).toEqual({});
    expect(run().statusOf('Gateway', 'edge').addresses).toEqual([{ type: 'Hostname', value: 'lb.test' }]);
  });

  test("a namespace's newest Gateway is refused beyond 128 ports, and other namespaces are not", () => {
    const full = ['a', 'b'].map((name) => older(gateway(onPorts(64), {}, name)));
    const { faultsOf } = translate([gateway(), ...full, gateway([HTTP], {}, 'team/edge')]);
    expect(['a', 'b', 'team/edge', 'edge'].map((key) => faultsOf('Gateway', key))).toEqual([
      {},
      {},
      {},
      { Programmed: 'NoResources' },
    ]);
  });
});

test("another controller's Gateway, and its routes, are left alone", () => {
  const other = object('GatewayClass', 'other', { spec: { controllerName: 'example.com/other' } });
  const { resources, statuses, services } = translate([
    other,
    gateway([HTTP], { gatewayClassName: 'other' }),
    route('cart'),
  ]);
  expect([resources.size, services.size, statuses.Gateway.size, statuses.HTTPRoute.size]).toEqual([
    0, 0, 0, 0,
  ]);
  expect([...statuses.GatewayClass.keys()]).toEqual(['weir']);
});

test('a port that cannot be opened says so, and the others serve', () => {
  const failures = new Map([['shop:edge:1000', 'the port is taken']]);
  const { faultsOf } = translate([gateway(onPorts(2))], { facts: { failures } });
  expect(faultsOf('Gateway', 'edge', 'l0')).toEqual({ Programmed: 'PortUnavailable' });
  expect([faultsOf('Gateway', 'edge', 'l1'), faultsOf('Gateway', 'edge')]).toEqual([{}, {}]);
});

describe('certificates', async () => {
  const stranger = await authority.issue(['other.test']);

  test.each([
    ['is missing', [], { name: 'cert' }, 'InvalidCertificateRef'],
    ['is no PEM', [secret('cert', { cert: 'a', key: 'b' })], { name: 'cert' }, 'InvalidCertificateRef'],
    [
      "has another's key",
      [secret('cert', { ...server.pem, key: stranger.pem.key })],
      { name: 'cert' },
      'InvalidCertificateRef',
    ],
    ['is no Secret', [CERT], { name: 'cert', kind: 'ConfigMap' }, 'InvalidCertificateRef'],
    [
      'has no grant',
      [secret('team/cert', server.pem)],
      { name: 'cert', namespace: 'team' },
      'RefNotPermitted',
    ],
  ])('one that %s closes its port alone', (_, items, reference, reason) => {
    const { faultsOf, connectors, pems, statuses } = translate([
      gateway([HTTP, https('secure', undefined, reference)]),
      ...items,
    ]);
    expect(faultsOf('Gateway', 'edge', 'secure')).toEqual({ Programmed: 'Invalid', ResolvedRefs: reason });
    expect(Object.keys(connectors)).toEqual(['shop:edge:80']);
    expect(pems.size).toBe(0);
    expect(JSON.stringify([...statuses.Gateway])).not.toContain('BEGIN');
  });

  test('a Secret is not even looked for without a grant', () => {
    const translator = new Translator(settingsWith());
    const cluster = new Cluster().put(
      CLASS,
      gateway([https('secure', undefined, { name: 'cert', namespace: 'team' })]),
    );
    const wanted = () =>
      translator.translate(cluster.objects, FACTS) && [...translator.keysRead('Secret').keys()];
    expect(wanted()).toEqual([]);
    cluster.put(grant('team/lend', 'Gateway', 'shop', 'Secret'));
    expect(wanted()).toEqual(['team/cert']);
    cluster.objects.ReferenceGrant.clear();
    expect(wanted()).toEqual([]);
  });

  test("each is tied to its listener's host, and a broken listener keeps its host closed", () => {
    const listeners = [
      https('rest'),
      https('a', 'a.test', { name: 'a' }),
      https('broken', 'b.test', { name: 'none' }),
    ];
    const { connectors } = translate([gateway(listeners), CERT, secret('a', stranger.pem)]);
    expect(connectors['shop:edge:443']).toMatchObject({
      isolatedHosts: ['*', 'a.test', 'b.test'],
      tls: {
        certFile: 'kubernetes:secrets/shop/cert',
        sni: [{ host: 'a.test', certFile: 'kubernetes:secrets/shop/a' }],
      },
    });
  });

  test('a port that should check clients stays closed without its authority', () => {
    const guarded = gateway([https('secure')], {
      tls: { frontend: { default: { validation: { caCertificateRefs: CA_REFS } } } },
    });
    expect(translate([guarded, CERT, CA]).connectors['shop:edge:443'].tls.clientCaFile).toBe(
      'kubernetes:configmaps/shop/ca',
    );
    const { connectors, faultsOf } = translate([guarded, CERT]);
    expect(connectors).toEqual({});
    expect(faultsOf('Gateway', 'edge', 'secure')).toMatchObject({ Accepted: 'NoValidCACertificate' });
  });
});

describe('ListenerSets', () => {
  const named = (hostname: string) => [{ ...HTTP, hostname }];

  test('none is admitted unless the Gateway says so', () => {
    const set = listenerSet('team/more', [{ ...HTTP, port: 81 }]);
    expect(translate([gateway(), set]).faultsOf('ListenerSet', 'team/more')).toMatchObject({
      Accepted: 'NotAllowed',
    });
    expect(Object.keys(translate([gateway(), set]).connectors)).toEqual(['shop:edge:80']);
    expect(Object.keys(translate([gateway([HTTP], OPEN), set]).connectors)).toEqual([
      'shop:edge:80',
      'shop:edge:81',
    ]);
  });

  test("a set takes nothing from the Gateway's own listeners, nor from an older set", () => {
    const { faultsOf } = translate([
      gateway(named('a.test'), OPEN),
      older(listenerSet('team/host', named('a.test'))),
      older(listenerSet('team/protocol', [{ ...https('http'), port: 80 }])),
      listenerSet('team/late', named('b.test')),
      older(listenerSet('team/prompt', named('b.test'))),
    ]);
    expect(faultsOf('Gateway', 'edge', 'http')).toEqual({});
    expect(
      ['host', 'protocol', 'late', 'prompt'].map(
        (name) => faultsOf('ListenerSet', `team/${name}`, 'http').Accepted,
      ),
    ).toEqual(['HostnameConflict', 'ProtocolConflict', 'HostnameConflict', undefined]);
  });

  test("a grant to the Gateway does not reach its sets' certificates", () => {
    const set = listenerSet('more', [https('secure', undefined, { name: 'cert', namespace: 'vault' })]);
    const faultsWith = (kind: string) =>
      translate([
        gateway([HTTP], OPEN),
        set,
        secret('vault/cert', server.pem),
        grant('vault/lend', kind, 'shop', 'Secret'),
      ]).faultsOf('ListenerSet', 'more', 'secure');
    expect(faultsWith('Gateway')).toMatchObject({ ResolvedRefs: 'RefNotPermitted' });
    expect(faultsWith('ListenerSet')).toEqual({});
  });
});

describe("one listener's mistake", () => {
  test.each(['shop.123', '0x7f.1'])('the host name %s leaves its port open', (hostname) => {
    const { connectors, faultsOf } = translate([
      gateway([HTTP], OPEN),
      listenerSet('team/own', [{ ...HTTP, hostname }]),
    ]);
    expect(faultsOf('ListenerSet', 'team/own', 'http').Accepted).toBe('UnsupportedValue');
    expect(connectors['shop:edge:80'].isolatedHosts).toEqual(['*']);
  });

  test('certificates beyond eight are left out, and a huge one is refused', () => {
    const many = {
      ...https('many', 'many.test'),
      tls: { certificateRefs: Array(64).fill({ name: 'cert' }) },
    };
    const huge = secret('huge', { ...server.pem, cert: server.pem.cert.repeat(100) });
    const { connectors, conditionsOf } = translate([
      CERT,
      huge,
      gateway([many, https('huge', 'huge.test', { name: 'huge' })]),
    ]);
    const messagesOf = (listener) =>
      conditionsOf('Gateway', 'edge', listener)
        .map(({ message }) => message)
        .join();
    expect(connectors['shop:edge:443'].tls.sni).toHaveLength(8);
    expect(messagesOf('many')).toContain('1 to 8');
    expect(messagesOf('huge')).toContain('more than 32 KB');
  });

  test('a grant without a spec grants nothing', () => {
    const listener = https('far', undefined, { name: 'cert', namespace: 'team' });
    const { faultsOf } = translate([gateway([listener]), object('ReferenceGrant', 'team/empty', {})]);
    expect(faultsOf('Gateway', 'edge', 'far').ResolvedRefs).toBe('RefNotPermitted');
  });
});
