// Requests through Weir's Service while pods come and go on both sides, with the chart's defaults.
// The tests share one release, and each leaves it as the next one needs it.

import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { tempFile } from '../support/temp-dir.ts';
import type { Plan } from './programs/load.ts';
import { deployEcho, deployLoad, failuresAmong, startLoad } from './support/load.ts';
import { createNamespace } from './support/namespace.ts';

const PODS = { weir: 'app.kubernetes.io/component=gateway', echo: 'app=echo' };
const KINDS: Plan['kinds'] = {
  'HTTP/1.1 to a cluster IP': { protocol: 'http1', host: 'ip.test' },
  'HTTP/2 to a cluster IP': { protocol: 'http2', host: 'ip.test' },
  'gRPC to a cluster IP': { protocol: 'grpc', host: 'ip-grpc.test' },
  'HTTP/1.1 to a headless Service': { protocol: 'http1', host: 'headless.test' },
  'HTTP/2 to a headless Service': { protocol: 'http2', host: 'headless.test' },
  'gRPC to a headless Service': { protocol: 'grpc', host: 'headless-grpc.test' },
};

const namespace = await createNamespace();
const { kubectl } = namespace;
const upstreams = {
  ip: { targets: 'echo:3000' },
  headless: { targets: 'echo-headless:3000' },
  'ip-grpc': { targets: 'echo:50051', protocol: 'http2' },
  'headless-grpc': { targets: 'echo-headless:50051', protocol: 'http2' },
  lasting: { targets: 'echo:50051', protocol: 'http2', maxConnectionAge: '5m' },
};
const routes = Object.fromEntries(
  Object.keys(upstreams).map((name) => [name, { host: `${name}.test`, upstream: name }]),
);

await Promise.all([
  deployLoad(namespace),
  deployEcho(namespace),
  namespace.deployWeir({ config: { connectors: { http: { h2c: true } }, upstreams, routes } }),
]);
// Weir may have started before the service had an address.
await (await startLoad(namespace, { kinds: KINDS })).served(30);

const podNames = async (deployment: keyof typeof PODS) =>
  (await namespace.pods(PODS[deployment])).map(({ metadata }) => metadata.name);

/** Waits until the Deployment has rolled out and its old pods have ended. */
async function settled(deployment: keyof typeof PODS) {
  await namespace.rolledOut(deployment);
  const { replicas } = (await namespace.get('deployment', deployment)).spec;
  const count = async () => (await namespace.get('pods', '--selector', PODS[deployment])).items.length;
  await expect.poll(count).toBe(replicas);
}

const scale = (deployment: string, replicas: number) =>
  kubectl('scale', `deployment/${deployment}`, `--replicas=${replicas}`);

/** The outcomes of the load around a change that must end `count` pods, each of which had been serving it. */
async function whilePodsEnd(deployment: keyof typeof PODS, count: number, change: () => Promise<unknown>) {
  const before = await namespace.pods(PODS[deployment]);
  const load = await startLoad(namespace, { kinds: KINDS });
  await load.served(20);
  await change();
  await settled(deployment);
  await load.served();
  const outcomes = await load.stop();

  const staying = await podNames(deployment);
  const ended = before.filter(({ metadata }) => !staying.includes(metadata.name));
  const hasServed = ({ metadata, status }) =>
    outcomes.some(({ pod, gateway }) => pod === metadata.name || gateway === status.podIP);
  expect(ended.map(hasServed)).toEqual(Array(count).fill(true));
  return outcomes;
}

test('new pods behind a cluster IP have their share within 15 s, over HTTP/1.1 and HTTP/2', async () => {
  const kinds: Plan['kinds'] = {
    http1: { protocol: 'http1', host: 'ip.test' },
    http2: { protocol: 'grpc', host: 'ip-grpc.test' },
    lasting: { protocol: 'grpc', host: 'lasting.test' },
  };
  const old = await podNames('echo');
  const load = await startLoad(namespace, { kinds, clientsPerKind: 16 });
  await load.served(100);
  await scale('echo', 4);
  await namespace.rolledOut('echo');
  const readyAt = Date.now();
  const endedBy = async (elapsed: number) => {
    await sleep(readyAt + elapsed - Date.now());
    return (await load.soFar()).outcomes;
  };
  const { length: earlier } = await endedBy(9000);
  const measured = (await endedBy(14_000)).slice(earlier);
  const added = (await podNames('echo')).filter((name) => !old.includes(name));
  const sharesOf = (name: string, pods: string[]) => {
    const answers = measured.filter(({ kind }) => kind === name);
    return pods.map((pod) => answers.filter((answer) => answer.pod === pod).length / answers.length);
  };

  for (const kind of ['http1', 'http2']) {
    const shares = sharesOf(kind, [...old, ...added]);
    // Chance moves a share by about 0.03.
    expect(Math.min(...shares), `${kind}: ${shares}`).toBeGreaterThan(0.12);
    expect(Math.max(...shares), `${kind}: ${shares}`).toBeLessThan(0.4);
  }
  expect(sharesOf('lasting', added), "without the chart's maxConnectionAge").toEqual([0, 0]);
  expect(failuresAmong(await load.stop())).toEqual([]);
});

test('no request is lost while the service scales down and rolls', async () => {
  // The delay that counts here is that of the old pods. The new ones are the next test's.
  const outcomes = await whilePodsEnd('echo', 4, () => deployEcho(namespace, { shutdownDelay: 0 }));
  expect(failuresAmong(outcomes)).toEqual([]);
});

test('a service that closes at once on SIGTERM loses few requests as it rolls, and runs none twice', async () => {
  const outcomes = await whilePodsEnd('echo', 2, () => kubectl('rollout', 'restart', 'deployment/echo'));
  expect(failuresAmong(outcomes).length / outcomes.length).toBeLessThan(0.02);
});

test('no request is lost while Weir rolls', async () => {
  const outcomes = await whilePodsEnd('weir', 2, () => kubectl('rollout', 'restart', 'deployment/weir'));
  expect(failuresAmong(outcomes)).toEqual([]);
});

test('no request is lost while a pod of Weir is evicted', async () => {
  const [name] = await podNames('weir');
  const eviction = JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name } });
  const path = `/api/v1/namespaces/${namespace.name}/pods/${name}/eviction`;
  const outcomes = await whilePodsEnd('weir', 1, async () => {
    await kubectl('create', '--raw', path, '--filename', tempFile('eviction.json', eviction));
    await kubectl('wait', '--for=delete', `pod/${name}`, '--timeout=2m');
  });
  expect(failuresAmong(outcomes)).toEqual([]);
});

test('no request is lost while Weir scales down', async () => {
  const outcomes = await whilePodsEnd('weir', 1, () => scale('weir', 1));
  expect(failuresAmong(outcomes)).toEqual([]);
});

test('every kind of client does report its loss when Weir is killed', async () => {
  // Even so the kubelet allows two seconds, in which a quick request would be answered.
  const load = await startLoad(namespace, {
    kinds: KINDS,
    clientsPerKind: 1,
    requestsPerClient: 1,
    delay: 20_000,
  });
  await expect.poll(async () => (await load.soFar()).runs).toHaveLength(Object.keys(KINDS).length);
  await kubectl('delete', 'pods', '--selector', PODS.weir, '--grace-period=1', '--wait=false');

  const failures = failuresAmong(await load.stop());
  expect(failures.map(({ kind }) => kind).sort()).toEqual(Object.keys(KINDS).sort());
});
