// What reaches running pods: a tuning through the API server, and files through the kubelet.

import { expect, test } from 'vitest';
import { createAuthority } from '../support/certificates.ts';
import { cluster, createNamespace, withoutApiServer } from './support/namespace.ts';
import { deploy, deployApp, fetchInside } from './support/workloads.ts';

const namespace = await createNamespace();
const { kubectl, run } = namespace;
const authority = await createAuthority();

async function storeCertificate(name: string) {
  const { cert, key } = (await authority.issue([name])).pem;
  const data = { 'tls.crt': btoa(cert), 'tls.key': btoa(key) };
  await namespace.apply({
    apiVersion: 'v1',
    kind: 'Secret',
    type: 'kubernetes.io/tls',
    metadata: { name: 'shop-tls' },
    data,
  });
}

const tls = { certFile: '/etc/weir-tls/shop-tls/tls.crt', keyFile: '/etc/weir-tls/shop-tls/tls.key' };
const valuesWith = (motto: string) => ({
  upstream: 'http://app:3000',
  tlsSecrets: ['shop-tls'],
  config: {
    connectors: { http: { port: 8080 }, https: { port: 8443, tls } },
    routes: { motto: { path: '/motto', respond: { body: motto } } },
  },
});

await Promise.all([deployApp(namespace), storeCertificate('first.test')]);
await namespace.deployWeir(valuesWith('first'));
await deploy(namespace, 'client', {
  program: 'steady-client',
  ports: { http: 3000 },
  env: { TARGET: 'http://weir:8080/' },
});

const weir = (pod: string, ...args: string[]) =>
  kubectl('exec', pod, '--', 'weir', ...args, '--token-file', '/etc/weir-admin/token');
const eachPod = async <T>(read: (name: string, address: string) => Promise<T>) =>
  Promise.all((await namespace.pods()).map(({ metadata, status }) => read(metadata.name, status.podIP)));
const statuses = () => eachPod(async (pod) => JSON.parse(await weir(pod, 'status', '--json')));
const maxThreads = async () => (await statuses()).map(({ executor }) => executor.maxThreads);
const lives = async () =>
  (await namespace.pods()).map(({ metadata, status }) => [
    metadata.uid,
    status.containerStatuses[0].restartCount,
  ]);
const outcomes = async () => JSON.parse((await fetchInside(namespace, 'http://client:3000/')).body);

test('the pods may read, watch and update their own ConfigMap, and nothing else', async () => {
  const rulesOf = async (account: string) =>
    (
      await kubectl(
        'auth',
        'can-i',
        '--list',
        '--no-headers',
        `--as=system:serviceaccount:${namespace.name}:${account}`,
      )
    )
      .split('\n')
      .map((line) => line.trim().replace(/\s+/g, ' '));
  const everybodys = await rulesOf('default');
  expect((await rulesOf('weir')).filter((rule) => !everybodys.includes(rule))).toEqual([
    'configmaps [] [weir-overrides] [get list watch update]',
  ]);
});

test('a changed configuration and a renewed certificate arrive without a restart', async () => {
  const script = `require('tls').connect(8443, 'localhost', { rejectUnauthorized: false }, function () {
    fetch('http://localhost:8080/motto').then((r) => r.text()).then((motto) => {
      console.log(motto, this.getPeerCertificate().subject.CN);
      process.exit();
    });
  })`;
  const served = () => eachPod((pod) => kubectl('exec', pod, '--', 'node', '-e', script));
  const before = await lives();
  expect(await served()).toEqual(['first first.test', 'first first.test']);

  await Promise.all([namespace.deployWeir(valuesWith('second')), storeCertificate('second.test')]);
  await expect
    .poll(served, { timeout: 200_000, interval: 2000 })
    .toEqual(['second second.test', 'second second.test']);
  expect(await lives()).toEqual(before);
});

test('a tuning reaches every pod, and a new one starts with it', async () => {
  const [{ metadata }] = await namespace.pods();
  expect(await weir(metadata.name, 'tune', 'executor.maxThreads=77')).toContain('every replica');
  await expect.poll(maxThreads).toEqual([77, 77]);
  const audits = await eachPod((pod) => kubectl('logs', pod));
  expect(audits.map((log) => log.match(/"action":"(tune|sync)"/)?.[1])).toEqual(['tune', 'sync']);

  await kubectl('scale', 'deployment/weir', '--replicas=3');
  await namespace.rolledOut('weir');
  expect(await maxThreads()).toEqual([77, 77, 77]);
});

// Another cluster's API server is not the tests' to stop.
test.runIf(cluster.node)('traffic and tunings are unharmed while the API server is away', async () => {
  const [before, addresses] = [await lives(), await eachPod(async (_, address) => address)];
  const client = (await namespace.pods('app=client'))[0].status.podIP;
  const curl = (url: string) => run('curl', '--silent', '--fail', '--noproxy', '*', '--max-time', '10', url);
  const served = async () => JSON.parse(await curl(`http://${client}:3000/`))[200];
  const metric = (name: string) => () =>
    Promise.all(
      addresses.map(
        async (address) => (await curl(`http://${address}:9901/metrics`)).match(`\n${name} (.*)`)?.[1],
      ),
    );
  const everywhere = (value: number) => addresses.map(() => String(value));
  const tuned = await metric('weir_executor_threads_max')();

  await withoutApiServer(namespace, async () => {
    await expect.poll(metric('weir_config_store_healthy')).toEqual(everywhere(0));
    // Long enough for several look-ups of the service's name, and for its connections to be renewed.
    const wanted = (await served()) + 150;
    await expect.poll(served).toBeGreaterThan(wanted);
    expect(await metric('weir_executor_threads_max')()).toEqual(tuned);
  });

  await expect.poll(metric('weir_config_store_healthy')).toEqual(everywhere(1));
  await expect
    .poll(() => weir('deploy/weir', 'tune', 'executor.maxThreads=88').catch(String))
    .toContain('every replica');
  await expect.poll(metric('weir_executor_threads_max')).toEqual(everywhere(88));
  expect(await lives()).toEqual(before);
});

test('no request failed meanwhile', async () => {
  expect(await outcomes()).toEqual({ 200: expect.any(Number) });
});
