// What the chart renders.

import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { WeirProcess } from '../support/cli.ts';
import { CHART, ROOT, render, runHelm } from './chart-render.ts';
import { validate } from './chart-schemas.ts';

const on = { enabled: true };
const off = { enabled: false };
const hpa = { hpa: on };
const keda = { keda: { ...on, prometheusUrl: 'http://prometheus:9090' } };
const peers = [{ podSelector: { matchLabels: { app: 'shop' } } }];
const read = (path: string) => readFileSync(`${ROOT}/${path}`, 'utf8');

/** Each switch, the kinds that it adds, and those that it takes away. */
const SWITCHES = [
  [{ serviceMonitor: on }, ['ServiceMonitor'], []],
  [{ prometheusRule: on }, ['PrometheusRule'], []],
  [{ dashboard: on }, ['ConfigMap'], []],
  [{ networkPolicy: on }, ['NetworkPolicy'], []],
  [{ ingress: on }, ['Ingress'], []],
  [{ podDisruptionBudget: off }, [], ['PodDisruptionBudget']],
  [{ fleetTuning: off }, [], ['ConfigMap', 'Role', 'RoleBinding']],
  [{ adminToken: { existingSecret: 'mine' } }, [], ['Secret']],
  [{ serviceAccount: { existing: 'mine' } }, [], ['ServiceAccount']],
];
const DEFAULT_KINDS =
  'ConfigMap ConfigMap ConfigMap Deployment Pod Pod PodDisruptionBudget Role RoleBinding Secret Service Service Service ServiceAccount';

/** Every value that is empty by default. */
const FILLED = {
  image: { tag: '1.2', pullSecrets: [{ name: 'registry' }] },
  config: { connectors: { http: {}, Internal_Traffic_Only: { port: 8081 } } },
  service: {
    type: 'LoadBalancer',
    ports: { http: 80 },
    externalTrafficPolicy: 'Local',
    annotations: { a: 1 },
  },
  serviceAccount: { annotations: { a: true } },
  ingress: { ...on, className: 'edge', hosts: ['a.test', '*.b.test'], tls: [{ secretName: 'tls' }] },
  networkPolicy: { ...on, trafficFrom: peers, egress: [{ to: peers }] },
  podDisruptionBudget: { maxUnavailable: '25%' },
  serviceMonitor: { ...on, labels: { release: 'monitoring' } },
  prometheusRule: { ...on, labels: { release: 'monitoring' } },
  dashboard: { ...on, annotations: { folder: 'Weir' } },
  autoscaling: keda,
  configCheck: { keepFailedPod: true, podLabels: { a: 1 }, podAnnotations: { a: true } },
  nodeSelector: { pool: 'edge' },
  tolerations: [{ operator: 'Exists' }],
  affinity: { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [{ topologyKey: 'zone' }] } },
  priorityClassName: 'high',
  extraEnv: [{ name: 'A', value: 'b' }],
  extraEnvFrom: [{ secretRef: { name: 'env' } }],
  extraVolumes: [{ name: 'scratch', emptyDir: {} }],
  extraVolumeMounts: [{ name: 'scratch', mountPath: '/tmp' }],
  commonLabels: { team: 7, 'app.kubernetes.io/name': 'other' },
  commonAnnotations: { note: 'a: "b"\nc' },
  podLabels: { tier: 'edge', 'app.kubernetes.io/component': 'other' },
  podAnnotations: { scrape: true },
};

async function renderValid(values, ...flags: string[]) {
  const rendered = await render(values, ...flags);
  for (const object of rendered.objects) await validate(object);
  expect(Object.keys((await rendered.config()).routes)).not.toEqual([]);
  return rendered;
}

test.each([{}, FILLED])('helm lint --strict passes (%#)', async (values) => {
  expect(await runHelm(['lint', '--strict', CHART], values)).toContain('0 chart(s) failed');
});

test('the validation notices wrong and unknown fields, in CRDs too', async () => {
  const { find, container } = await render(FILLED);
  container.readinessProbe.period = 1;
  find('ScaledObject').spec.maxReplicas = 1;
  find('Service').spec.ports[0].port = 'http';
  await expect(validate(find('Deployment'))).rejects.toThrow(/unknown fields: \S+readinessProbe.period$/);
  await expect(validate(find('ScaledObject'))).rejects.toThrow(
    'unknown fields: ScaledObject.spec.maxReplicas',
  );
  await expect(validate(find('Service'))).rejects.toThrow('must be integer');
});

describe.each([
  ['no autoscaler', {}, []],
  ['an HPA', hpa, ['HorizontalPodAutoscaler']],
  ['KEDA', keda, ['ScaledObject']],
])('with %s', (_, autoscaling, scalers) => {
  // Switch n is on where bit n is set. Any two switches meet in all four of their states.
  const masks = [
    0b000000000, 0b111111111, 0b101010101, 0b010101010, 0b011001100, 0b100110011, 0b011110000, 0b100001111,
    0b100000000, 0b011111111,
  ];

  test.each(masks)('switch combination %i renders the right objects, all valid', async (mask) => {
    const chosen = SWITCHES.filter((_, bit) => mask & (1 << bit));
    const { objects, find } = await renderValid(
      Object.assign({ autoscaling }, ...chosen.map(([values]) => values)),
    );
    const expected = [...DEFAULT_KINDS.split(' '), ...scalers, ...chosen.flatMap(([, added]) => added)];
    const removed = chosen.flatMap(([, , kinds]) => kinds);
    expect([...objects.map(({ kind }) => kind), ...removed].sort()).toEqual(expected.sort());
    expect(find('Deployment').spec.replicas).toBe(scalers.length > 0 ? undefined : 2);
  });
});

test('an image and a URL give a configuration that weir check accepts', async () => {
  const weir = new WeirProcess(['check', (await render()).configFile()]);
  expect(await weir.exited, weir.stderr).toBe(0);
  expect(weir.stdout).toContain('1 connector, 1 upstream, 1 route');
});

test('every listener takes both address families unless it names a host', async () => {
  const connectors = { plain: { port: 8080 }, narrow: { port: 8081, host: '0.0.0.0' } };
  expect(await (await render()).config()).toMatchObject({
    admin: { host: '::' },
    connectors: { http: { host: '::' } },
  });
  expect((await (await render({ config: { connectors } })).config()).connectors).toMatchObject({
    plain: { host: '::' },
    narrow: { host: '0.0.0.0' },
  });
});

test.each([
  [true, 'kubernetes.io/h2c'],
  [false, undefined],
  // biome-ignore-start lint/suspicious/noTemplateCurlyInString: this is configuration
  ['${UNSET:true}', 'kubernetes.io/h2c'],
  ['${UNSET:false}', undefined],
  // biome-ignore-end lint/suspicious/noTemplateCurlyInString: this is configuration
])('a connector with h2c: %j has the appProtocol %s', async (h2c, appProtocol) => {
  const { find } = await renderValid({ config: { connectors: { http: { h2c } } } });
  expect(find('Service', 'weir').spec.ports[0].appProtocol).toBe(appProtocol);
});

test('the notes give commands for this release and its ports', async () => {
  const values = { service: { ports: { http: 80 } }, config: { admin: { port: 9000 } } };
  const output = await runHelm(['install', 'edge', CHART, '-n', 'shop', '--dry-run=client'], values);
  const [, notes] = output.split('NOTES:');
  expect(notes).toContain('http://edge-weir.shop.svc:80\n');
  expect(notes).toContain('kubectl -n shop exec deploy/edge-weir -- weir status --admin 9000 --token-file');
});

test('without a cluster, each rendering has a token of its own', async () => {
  const [first, second] = await Promise.all([render(), render()]);
  expect(atob(first.find('Secret').data.token)).toMatch(/^[a-zA-Z0-9]{40}$/);
  expect(second.find('Secret').data).not.toEqual(first.find('Secret').data);
});

test('the check is left out if it is off, or would wait for a certificate that the release asks for', async () => {
  const waiting = { tlsSecrets: ['shop'], ingress: { ...on, tls: [{ secretName: 'shop' }] } };
  expect((await render({ tlsSecrets: ['shop'] })).find('Pod', 'weir-check')).toBeDefined();
  expect((await render({ configCheck: off })).find('Pod', 'weir-check')).toBeUndefined();
  expect((await render(waiting)).find('Pod', 'weir-check')).toBeUndefined();
  expect(await runHelm(['install', 'weir', CHART, '--dry-run=client'], waiting)).toContain('was not checked');
});

test('selectors find the gateway and neither the test nor the check, whatever labels are added', async () => {
  const { find, template, objects } = await renderValid(FILLED);
  for (const selector of [
    find('Deployment').spec.selector.matchLabels,
    find('Service', 'weir').spec.selector,
    find('Service', 'weir-admin').spec.selector,
    find('Service', 'weir-peers').spec.selector,
    find('PodDisruptionBudget').spec.selector.matchLabels,
    find('NetworkPolicy').spec.podSelector.matchLabels,
    ...template.spec.topologySpreadConstraints.map(({ labelSelector }) => labelSelector.matchLabels),
  ]) {
    expect(template.metadata.labels).toMatchObject(selector);
    expect(find('Pod', 'weir-test').metadata.labels).not.toMatchObject(selector);
    expect(find('Pod', 'weir-check').metadata.labels).not.toMatchObject(selector);
  }
  const monitored = find('ServiceMonitor').spec.selector.matchLabels;
  expect(find('Service', 'weir-admin').metadata.labels).toMatchObject(monitored);
  for (const name of ['weir', 'weir-peers'])
    expect(find('Service', name).metadata.labels).not.toMatchObject(monitored);
  for (const { metadata } of objects) {
    expect(metadata).toMatchObject({ labels: { team: '7' }, annotations: FILLED.commonAnnotations });
  }
});

test('ports follow the connectors and the admin server', async () => {
  const { container, find } = await renderValid({
    config: { connectors: { web: { port: '8,000' }, admin: { port: 8001 } }, admin: { port: 9000 } },
    service: { ports: { web: 80 } },
    ingress: { ...on, connector: 'web' },
    networkPolicy: on,
  });
  const hashed = expect.stringMatching(/^port-[0-9a-f]{8}$/);
  expect(container.ports).toEqual([
    { name: hashed, containerPort: 8001 },
    { name: 'web', containerPort: 8000 },
    { name: 'admin', containerPort: 9000 },
  ]);
  expect(find('Service', 'weir').spec.ports).toEqual([
    { name: hashed, port: 8001, targetPort: container.ports[0].name },
    { name: 'web', port: 80, targetPort: 'web' },
  ]);
  expect(find('Service', 'weir-admin').spec.ports).toEqual([
    { name: 'admin', port: 9000, targetPort: 'admin' },
  ]);
  expect(container.readinessProbe.httpGet).toEqual({ path: '/readyz', port: 9000 });
  expect(find('Ingress').spec.rules[0].http.paths[0].backend.service.port).toEqual({ name: 'web' });
  expect(find('NetworkPolicy').spec.ingress[0]).toEqual({ ports: [{ port: hashed }, { port: 'web' }] });
});

test('the role covers only the overrides, which the chart leaves empty', async () => {
  const { find, config } = await render();
  const { configMap } = (await config()).admin;
  expect(find('Role').rules).toEqual([
    {
      apiGroups: [''],
      resources: ['configmaps'],
      resourceNames: [configMap],
      verbs: ['get', 'list', 'watch', 'update'],
    },
  ]);
  expect(find('ConfigMap', configMap)).not.toHaveProperty('data');
});

test.each([
  ['pollers', 2],
  ['admin.port', 9000],
  ['admin.host', '0.0.0.0'],
  ['connectors.http.port', 8000],
  ['connectors.http.host', '0.0.0.0'],
  ['connectors.http.maxConnections', 10],
  ['executor.maxThreads', 1000000],
  ['upstreams.app.maxConcurrency', 10],
  ['routes.app.upstream', 'app'],
  ['log.level', 'debug'],
])('a change of %s rolls the pods only if it is of the process or its ports', async (key, value) => {
  const [before, after] = await Promise.all([render(), render({}, '--set', `config.${key}=${value}`)]);
  expect(await after.config()).toHaveProperty(key, value);
  expect(JSON.stringify(before.template) !== JSON.stringify(after.template)).toBe(
    /^(pollers|admin|connectors\.http\.(host|port))/.test(key),
  );
});

test.each([
  [{ config: { routes: { up: { path: '/up', respond: {} } } } }, ['app', 'up']],
  [{ config: { routes: { api: { path: '/api', upstream: 'app' } } } }, ['api']],
  [{ config: { routes: { removed: null } } }, ['app']],
  [{ config: { routes: { rest: { respond: { status: 404 } } } } }, ['rest']],
  [{ upstream: '', config: { upstreams: { shop: { targets: 'shop:80' } } } }, ['shop']],
])('a route is added only where one is missing: %j', async (values, routes) => {
  expect(Object.keys((await (await render(values)).config()).routes)).toEqual(routes);
});

test('the autoscalers take their targets from the command line, and may leave CPU out', async () => {
  const flags = ['--set', 'autoscaling.targetDemand=0.55,autoscaling.targetCPU=0'];
  const { metrics } = (await renderValid({ autoscaling: hpa }, ...flags)).find(
    'HorizontalPodAutoscaler',
  ).spec;
  const { triggers } = (await renderValid({ autoscaling: keda }, ...flags)).find('ScaledObject').spec;
  const [rule] = parse(read('examples/autoscaling/prometheus-adapter.yaml')).rules.custom;
  expect(metrics).toMatchObject([
    { pods: { metric: { name: rule.name.as }, target: { averageValue: '550m' } } },
  ]);
  expect(triggers).toMatchObject([{ metadata: { threshold: '0.55' } }]);
});

test("an autoscaler shortens the age of clients' connections, unless it is set", async () => {
  const connectorsOf = async (values) => (await (await render(values)).config()).connectors;
  const config = { connectors: { a: { port: 81 }, b: { port: 82, maxConnectionAge: -1 } } };
  expect(await connectorsOf({})).toMatchObject({ http: { maxConnectionAge: 300_000 } });
  expect(await connectorsOf({ autoscaling: hpa })).toMatchObject({
    http: { port: 8080, maxConnectionAge: 15_000 },
  });
  expect(await connectorsOf({ autoscaling: keda, config })).toMatchObject({
    a: { maxConnectionAge: 15_000 },
    b: { maxConnectionAge: -1 },
  });
});

test('the example for the service behind is a valid ScaledObject', async () => {
  await expect(
    validate(parse(read('examples/autoscaling/upstream-scaled-object.yaml'))),
  ).resolves.toBeUndefined();
});

test('the dashboard and the alerts arrive unchanged', async () => {
  const { find } = await render({ dashboard: on, prometheusRule: on });
  const dashboard = find('ConfigMap', 'weir-dashboard').data['weir.json'];
  expect(JSON.parse(dashboard)).toEqual(JSON.parse(read('charts/weir/files/dashboard.json')));
  expect(find('PrometheusRule').spec).toEqual(parse(read('charts/weir/files/alerts.yaml')));
});

test('long names stay distinct and within 63 characters', async () => {
  const { objects } = await renderValid({ dashboard: on, fullnameOverride: 'a'.repeat(70) });
  expect(new Set(objects.map(({ kind, metadata }) => kind + metadata.name)).size).toBe(objects.length);
  expect(Math.max(...objects.map(({ metadata }) => metadata.name.length))).toBe(63);
});

test.each(['kubernetes', 'autoscaling'])('the values in docs/%s.md render', async (page) => {
  for (const [, yaml] of read(`docs/${page}.md`).matchAll(/```yaml\n(.*?)```/gs)) {
    const values = parse(yaml);
    await renderValid(values.config ? { ...values, upstream: '' } : values);
  }
});

describe('TLS', () => {
  const tls = { certFile: '/etc/weir-tls/shop.tls/tls.crt', keyFile: '/etc/weir-tls/shop.tls/tls.key' };
  const config = { connectors: { http: { port: 8080 }, https: { port: 8443, tls } } };

  test('mounts a Secret as a whole folder, exposes its connector, and takes an https upstream', async () => {
    const chart = await render({
      config,
      tlsSecrets: ['shop.tls'],
      upstream: 'https://app',
      service: { ports: { https: 443 } },
    });
    expect(chart.template.spec.volumes).toContainEqual({ name: 'tls-0', secret: { secretName: 'shop.tls' } });
    expect(chart.container.volumeMounts).toContainEqual({
      name: 'tls-0',
      mountPath: '/etc/weir-tls/shop.tls',
      readOnly: true,
    });
    expect(chart.find('Service', 'weir').spec.ports).toContainEqual({
      name: 'https',
      port: 443,
      targetPort: 'https',
      appProtocol: 'https',
    });
    expect(await chart.config()).toMatchObject({
      ...config,
      upstreams: { app: { targets: ['https://app'] } },
    });
    expect(chart.find('Pod', 'weir-test').spec.containers[0].args[0]).toContain("' weir 443\n");
  });

  test('refuses a file in a Secret that is not mounted', async () => {
    await expect(render({ config })).rejects.toThrow('add shop.tls to tlsSecrets');
  });
});
