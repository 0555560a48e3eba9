// A translator remembers its work, and replicas see a cluster's changes in different orders. Neither may show.

import { expect, test } from 'vitest';
import { keyOf } from '../../../../src/control-plane/kubernetes/object.ts';
import { Translator } from '../../../../src/control-plane/sources/gateway-api/translate/translator.ts';
import { type Picker, seeded } from '../../../support/seeded.ts';
import { server } from '../../../support/tls.ts';
import {
  APP,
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
  policy,
  readable,
  route,
  secret,
  service,
  settingsWith,
  slice,
} from './cluster.ts';

const SETTINGS = settingsWith({ maxRoutesPerNamespace: 6 });

function anyObject(pick: Picker) {
  const namespace = () => pick('shop', 'shop', 'team');
  const key = (...names: string[]) => `${namespace()}/${pick(...names)}`;
  const host = () => pick(undefined, 'a.test', '*.test');
  const namespaces = () => ({
    from: pick('All', 'All', 'Same', 'Selector'),
    selector: { matchLabels: { tier: 'web' } },
  });
  const listener = (name: string) => ({
    ...pick(HTTP, HTTP, https(name, undefined, { name: 'cert', namespace: namespace() })),
    name,
    hostname: host(),
    allowedRoutes: { namespaces: namespaces() },
  });
  const rule = () => ({
    filters: pick(
      [],
      [{ type: 'ExtensionRef', extensionRef: { group: 'weir.internal', kind: 'Valve', name: 'office' } }],
    ),
    backendRefs: [APP, { ...APP, namespace: namespace() }].slice(pick(0, 1)),
  });
  const anyRoute = () => {
    const parent = () =>
      pick({ name: 'edge' }, { name: 'edge' }, { name: 'inner' }, { kind: 'ListenerSet', name: 'more' });
    const spec = {
      parentRefs: [parent(), parent()].map((one) => ({ ...one, namespace: 'shop' })),
      hostnames: [host() ?? []].flat(),
    };
    return route(key('one', 'two'), [rule(), rule()].slice(pick(0, 1)), spec, pick('HTTPRoute', 'GRPCRoute'));
  };
  const anyGateway = () => {
    const tls = pick(
      {},
      { backend: { clientCertificateRef: { name: 'cert' } } },
      { frontend: { default: { validation: { caCertificateRefs: CA_REFS } } } },
    );
    return gateway(
      [listener('a'), listener('b')],
      { allowedListeners: { namespaces: namespaces() }, tls },
      pick('edge', 'inner'),
    );
  };
  const made = pick(
    anyRoute,
    anyRoute,
    anyRoute,
    anyGateway,
    anyGateway,
    () => CLASS,
    () => CA,
    () => listenerSet(key('more'), [listener('c')]),
    () => service(key('app'), { appProtocol: pick(undefined, undefined, 'kubernetes.io/h2c', 'https') }),
    () => slice({ '10.0.0.1': { ready: pick(true, false) }, '10.0.0.2': {} }),
    () => grant(key('lend'), pick('HTTPRoute', 'Gateway'), namespace(), pick('Service', 'Secret')),
    () => secret(key('cert'), pick(server.pem, server.pem, { cert: 'a', key: 'b' })),
    () => object('Namespace', namespace(), {}, { labels: { tier: pick('web', 'db') } }),
    () => policy('UpstreamPolicy', key('one', 'two'), { maxConcurrency: pick(0, 1, 2) }),
    () =>
      policy('BackendTLSPolicy', key('one'), {
        validation: { hostname: 'app.test', caCertificateRefs: CA_REFS },
      }),
  )();
  return pick(made, older(made));
}

const reversed = (objects) =>
  Object.fromEntries(Object.entries(objects).map(([kind, map]) => [kind, new Map([...map].reverse())]));

test.each([1, 2, 3])(
  'after any changes it equals a fresh translation, and names only what exists (seed %i)',
  (seed) => {
    const pick = seeded(seed * 7919);
    const cluster = new Cluster().put(CLASS, gateway(), service(), route('one'));
    const translator = new Translator(SETTINGS);
    let served = 0;
    for (let step = 0; step < 150; step++) {
      const changed = anyObject(pick);
      if (pick(true, false, false, false, false))
        cluster.objects[changed.kind].delete(keyOf(changed.metadata));
      else cluster.put(changed);
      const facts = { ...FACTS, valves: pick(['office'], ['office'], []) };
      const translation = translator.translate(cluster.objects, facts);
      expect(translation).toEqual(new Translator(SETTINGS).translate(reversed(cluster.objects), facts));

      const { routes, upstreams, connectors, pems } = readable(translation);
      for (const { upstream, split = {}, sides = {} } of Object.values(routes)) {
        const named = [
          upstream,
          ...Object.keys(split).map((side) => (sides[side] ? sides[side].upstream : side)),
        ];
        expect(Object.keys(upstreams)).toEqual(expect.arrayContaining(named.filter(Boolean)));
        served += named.filter(Boolean).length;
      }
      const pemNames = JSON.stringify([upstreams, connectors]).match(/kubernetes:[^"]+/g) ?? [];
      expect([...pems.keys()]).toEqual(expect.arrayContaining(pemNames));
      if (pick(true, false)) cluster.storeServices(translation);
    }
    expect(served).toBeGreaterThan(30);
  },
);

test('a change leaves every other resource the very same object', () => {
  const cluster = new Cluster().put(CLASS, gateway(), service(), route('one'), route('two'));
  const translator = new Translator(SETTINGS);
  const run = () => translator.translate(cluster.objects, FACTS);
  cluster.storeServices(run());
  function changedBy(item: object) {
    const before = run().resources;
    cluster.put(item);
    return [...run().resources].filter(([id, resource]) => before.get(id) !== resource).map(([id]) => id);
  }
  expect(changedBy(slice({ '10.0.0.1': {} }))).toEqual(['upstreams.shop:app:80']);
  expect(changedBy(route('two', undefined, { hostnames: ['a.test'] }))).toEqual(['routes.shop:two:0']);
  expect(changedBy(gateway([HTTP], { infrastructure: { labels: { a: 'b' } } }))).toEqual([]);
});
