// The whole loop: load, Prometheus, the shipped rule, Kubernetes' autoscaler and the pods that it adds and removes.

import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { askService, deployMetricsPipeline } from './autoscaling-rig.ts';
import { createNamespace, type Namespace } from './support/namespace.ts';
import { deploy, deployApp } from './support/workloads.ts';

const MANUAL = readFileSync('docs/autoscaling.md', 'utf8');
const { autoscaling } = parse(MANUAL.match(/```yaml\n([^`]*hpa:[^`]*)```/)![1]);

// Without a pause, the clients ask for two pods' worth of slots. At the default target of 0.7 that takes three pods.
const CLIENTS = 20;
const MAX_THREADS = 10;
const TARGET = 0.7;

const VALUES = {
  upstream: 'http://app:3000',
  config: { executor: { maxThreads: MAX_THREADS } },
  autoscaling: {
    ...autoscaling,
    minReplicas: 1,
    maxReplicas: 5,
    behavior: {
      scaleDown: { stabilizationWindowSeconds: 5, policies: [{ type: 'Pods', value: 1, periodSeconds: 5 }] },
    },
  },
};
const WITHOUT_CPU = { ...VALUES, autoscaling: { ...VALUES.autoscaling, targetCPU: 0 } };

let namespace: Namespace;

// One test, since each step starts from the last, and the rule's rate takes a minute to follow a change.
test('the autoscaler adds pods that share the load, and removes them without losing a request', async () => {
  namespace = await createNamespace();
  // Where CPU is measured, the tests' small request would decide the number of pods.
  const measuresCpu = /^metrics\.k8s\.io/m.test(await namespace.kubectl('api-versions'));
  await Promise.all([
    namespace.deployWeir(measuresCpu ? WITHOUT_CPU : VALUES),
    deployApp(namespace),
    deployMetricsPipeline(namespace),
    deploy(namespace, 'clients', {
      program: 'paced-clients',
      ports: { http: 8000 },
      env: { TARGET: 'http://weir:8080/?delay=250', CLIENTS: String(CLIENTS) },
    }),
  ]);
  const [first] = await podNames();
  await eventually(demandByPod).toEqual({ [first]: 0 });

  await clients('?pause=0');
  await podsAreAddedAndShareTheLoad(first);
  await clients('?pause=2000');
  if (!measuresCpu) await noPodIsRemovedWhileCpuIsUnknown();
  await podsAreRemovedWithoutALoss();
});

async function podsAreAddedAndShareTheLoad(first: string) {
  await eventually(replicas).toBe(3);
  await namespace.rolledOut('weir');
  const served = () => query('sum by (pod) (weir_http_requests_total{code="200"}) > 20');
  await eventually(async () => Object.keys(await served()).sort()).toEqual(await podNames());

  // The first pod had all of the load, and is the last to show relief.
  const busy = 'rate(weir_executor_demand_seconds_total[10s]) / weir_executor_threads_max';
  expect((await query(`max_over_time((${busy})[5m:3s])`))[first]).toBeGreaterThan(1.5);
  await eventually(async () => (await query(busy))[first]).toBeLessThan(1);

  const demand = await demandByPod();
  expect(Object.keys(demand).sort()).toEqual(await podNames());
  expect(sum(demand) / 3).toBeGreaterThan(TARGET * 0.7);
  expect(sum(demand) / 3).toBeLessThan(TARGET * 1.1);
  expect(await replicas()).toBe(3);
}

async function noPodIsRemovedWhileCpuIsUnknown() {
  // Two pods would have been enough for some time by then.
  await eventually(async () => sum(await demandByPod())).toBeLessThan(TARGET * 1.4);
  await eventually(() => runFromManual('kubectl describe')).toMatch(
    /ScalingActive +False +FailedGetResourceMetric/,
  );
  expect(await replicas()).toBe(3);
  await namespace.deployWeir(WITHOUT_CPU);
}

async function podsAreRemovedWithoutALoss() {
  const selector = '--selector=app.kubernetes.io/component=gateway';
  await eventually(async () => (await namespace.get('pods', selector)).items.length).toBe(1);
  const { 200: answered } = await clients();
  await eventually(async () => (await clients())[200]).toBeGreaterThan(answered + CLIENTS);
  expect(await clients()).toEqual({ 200: expect.any(Number) });
}

/** As the manual has it, but for the namespace. */
function runFromManual(start: string): Promise<string> {
  const command = MANUAL.split('\n').find((line) => line.startsWith(start))!;
  return namespace.run('sh', '-c', command.replace('/default/', `/${namespace.name}/`));
}

async function demandByPod(): Promise<Record<string, number>> {
  const { items } = JSON.parse(await runFromManual('kubectl get --raw'));
  return Object.fromEntries(
    items.map(({ describedObject, value }) => [describedObject.name, Number.parseInt(value, 10) / 1000]),
  );
}

async function query(promql: string): Promise<Record<string, number>> {
  const path = `/api/v1/query?${new URLSearchParams({ query: promql })}`;
  const { data } = await askService(namespace, 'prometheus:9090', path);
  return Object.fromEntries(data.result.map(({ metric, value }) => [metric.pod, Number(value[1])]));
}

const eventually = <T>(probe: () => Promise<T>) => expect.poll(probe, { interval: 1500 });
const clients = (search = '') => askService(namespace, 'clients:8000', `/${search}`);
const replicas = async () => (await namespace.get('deployment/weir')).spec.replicas;
const podNames = async () => (await namespace.pods()).map(({ metadata }) => metadata.name).sort();
const sum = (values: Record<string, number>) => Object.values(values).reduce((a, b) => a + b, 0);
