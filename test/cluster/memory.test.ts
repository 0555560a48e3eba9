// One pod at the chart's memory limit, under the most that the default limits let in.

import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createAuthority } from '../support/certificates.ts';
import { createNamespace } from './support/namespace.ts';
import { deploy, fetchInside } from './support/workloads.ts';

const namespace = await createNamespace();
const { kubectl } = namespace;

const { cert, key } = (await (await createAuthority()).issue(['weir.test'])).pem;
await namespace.apply({
  apiVersion: 'v1',
  kind: 'Secret',
  type: 'kubernetes.io/tls',
  metadata: { name: 'tls' },
  stringData: { 'tls.crt': cert, 'tls.key': key },
});

// Only the timeouts differ from the defaults, so that nothing leaves by itself on a slow machine.
const connectionTimeout = '5m';
const tls = { certFile: '/etc/weir-tls/tls/tls.crt', keyFile: '/etc/weir-tls/tls/tls.key' };
const holder = { targets: ['http://holder:3000'], responseTimeout: '5m' };
await Promise.all([
  deploy(namespace, 'holder', { program: 'holder', ports: { http: 3000 } }),
  deploy(namespace, 'crowd', { program: 'crowd', ports: { http: 3000 } }),
]);
await namespace.deployWeir({
  replicas: 1,
  tlsSecrets: ['tls'],
  config: {
    connectors: { http: { port: 8080, connectionTimeout }, https: { port: 8443, connectionTimeout, tls } },
    executor: { queueTimeout: '5m' },
    // An upstream has a queue only behind a limit.
    upstreams: { holder, limited: { ...holder, maxConcurrency: 100 } },
    routes: { all: { path: '/', upstream: 'holder' }, limited: { path: '/limited', upstream: 'limited' } },
  },
});

const fetchOk = () => fetchInside(namespace, 'http://weir:8080/ok', 'holder');
const [pod] = await namespace.pods();
const [crowd] = await namespace.pods('app=crowd');
const getFrom = ({ metadata }, port: number, path: string) =>
  kubectl('get', '--raw', `/api/v1/namespaces/${namespace.name}/pods/${metadata.name}:${port}/proxy${path}`);
const add = (count: number, kind: string, protocol = 'plain') =>
  getFrom(crowd, 3000, `/add?${new URLSearchParams({ count: String(count), kind, protocol })}`);

async function figures() {
  const metrics = await getFrom(pod, 9901, '/metrics');
  const read = (series: string) => Number(metrics.split(`\nweir_${series} `)[1].split('\n', 1)[0]);
  const ofConnectors = (name: string) =>
    read(`connector_${name}{connector="http"}`) + read(`connector_${name}{connector="https"}`);
  return {
    connections: ofConnectors('connections'),
    acceptQueue: ofConnectors('accept_queue_depth'),
    busy: read('executor_threads_busy'),
    queued: read('executor_queue_depth'),
    upstreamQueue: read('upstream_queue_depth{upstream="limited"}'),
    free: [
      read('connector_connections_max{connector="http"}') - ofConnectors('connections'),
      read('connector_accept_queue_capacity{connector="http"}') - ofConnectors('accept_queue_depth'),
      read('executor_threads_max') - read('executor_threads_busy'),
      read('executor_queue_capacity') - read('executor_queue_depth'),
      read('upstream_queue_capacity{upstream="limited"}') - read('upstream_queue_depth{upstream="limited"}'),
    ],
  };
}

/** Waits until Weir has taken in all that the crowd sent, and keeps fewer connections than were opened. */
async function expectShedding(opened: number): Promise<void> {
  const isSettled = async () => {
    const { connections } = await figures();
    await delay(1000);
    return connections > 0 && connections < opened && connections === (await figures()).connections;
  };
  await expect.poll(isSettled, { interval: 0 }).toBe(true);
}

async function expectRecovery(): Promise<void> {
  await getFrom(crowd, 3000, '/leave');
  await expect.poll(figures).toMatchObject({ connections: 0, busy: 0, queued: 0, upstreamQueue: 0 });
  expect(await fetchOk()).toEqual({ status: 200, body: 'ok' });

  const [{ metadata, spec, status }] = await namespace.pods();
  expect(spec.containers[0].resources.limits.memory).toBe('512Mi');
  expect([metadata.uid, status.containerStatuses[0].restartCount]).toEqual([pod.metadata.uid, 0]);
}

/** The container's highest use so far, by cgroups v2 or v1. */
async function peak(): Promise<string> {
  const script = `cd /sys/fs/cgroup; for file in memory.peak memory/memory.max_usage_in_bytes; do
    if [ -e $file ]; then read -r bytes <$file; echo "$((bytes >> 20)) MB at the most so far"; fi; done`;
  return kubectl('exec', pod.metadata.name, '--', 'sh', '-c', script);
}

test('every limit and queue is full at once, and the waiting heads then grow to their limit', async () => {
  // The Service refuses connections until kube-proxy has heard of the pod.
  await expect.poll(fetchOk).toMatchObject({ status: 200 });
  await add(100 + 1024, 'limited forms');
  await expect.poll(figures).toMatchObject({ busy: 100, upstreamQueue: 1024 });
  await add(100 + 1024, 'forms');
  await expect.poll(figures).toMatchObject({ busy: 200, queued: 1024 });
  const rest = 8192 + 100 - 2 * 1124;
  await add(rest, 'small unfinished heads');
  await expect.poll(figures).toEqual({
    connections: 8192,
    acceptQueue: 100,
    busy: 200,
    queued: 1024,
    upstreamQueue: 1024,
    free: [0, 0, 0, 0, 0],
  });
  console.log(await peak());

  await getFrom(crowd, 3000, `/grow?count=${rest}`);
  await expectShedding(8192);
  await expectRecovery();
  console.log(await peak());
});

const MIXES = {
  plain: {
    'unread downloads': 200,
    tunnels: 2000,
    'heads of short fields': 500,
    'slow uploads': 1500,
    'unfinished bodies': 3992,
  },
  'http/1.1': { 'unread downloads': 200, 'slow uploads': 500, 'unfinished heads': 2000 },
  h2: { 'HTTP/2 streams': 300, 'HTTP/2 streams with large heads': 50, 'unfinished HTTP/2 heads': 1000 },
};

test.for(Object.entries(MIXES))('the heaviest clients are shed, over %s', async ([protocol, mix]) => {
  await Promise.all(Object.entries(mix).map(([kind, count]) => add(count, kind, protocol)));
  await expectShedding(Object.values(mix).reduce((sum, count) => sum + count));
  await expectRecovery();
  console.log(await peak());
});

// A poller that runs out of heap is replaced without a restart of the pod.
test('no poller crashed meanwhile', async () => {
  expect(await getFrom(pod, 9901, '/metrics')).toMatch(/^weir_poller_crashes_total 0$/m);
});
