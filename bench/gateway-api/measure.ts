// The measurements of ../gateway-api.ts. It runs inside the node's network.

import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Agent, get as httpGet } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs, promisify } from 'node:util';
import { count, MB, machine, megabytes, table } from '../report.ts';
import { api, create, createGateway, createRoute, createService, get } from './objects.ts';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    routes: { type: 'string', default: '3000' },
    services: { type: 'string', default: '1000' },
    samples: { type: 'string', default: '200' },
  },
});
const [routes, services, samples] = [values.routes, values.services, values.samples].map(Number) as [
  number,
  number,
  number,
];
const NAMESPACES = 30;
const QUIET = 30_000;
const LATENCY_TARGET = 200;
const MEMORY_LIMIT = 512 * MB;

const agent = new Agent({ keepAlive: true });
const kubectl = (...args: string[]): Promise<unknown> => promisify(execFile)('kubectl', args);
const placeOf = (index: number): [namespace: string, service: string] => [
  `team-${(index % services) % NAMESPACES}`,
  `service-${index % services}`,
];

async function until<Result>(
  find: () => Promise<Result | undefined | false>,
  pause: number = 250,
): Promise<Result> {
  for (const deadline = performance.now() + 300_000; performance.now() < deadline; await sleep(pause)) {
    const found = await find();
    if (found) return found;
  }
  throw new Error(`Gave up waiting for ${find}`);
}

async function times(total: number, work: (index: number) => Promise<unknown>): Promise<void> {
  let next = 0;
  await Promise.all(
    Array.from({ length: 4 }, async () => {
      while (next < total) await work(next++);
    }),
  );
}

async function ask(
  address: string,
  port: number,
  path: string,
  host: string = address,
): Promise<[number, string]> {
  const [response] = await once(httpGet({ host: address, port, path, agent, headers: { host } }), 'response');
  return [response.statusCode, await text(response)];
}

async function podAddresses(): Promise<string[]> {
  const { items } = await get(
    '/api/v1/namespaces/default/pods?labelSelector=app.kubernetes.io/component=gateway',
  );
  return items.map(({ status }: { status: { podIP: string } }) => status.podIP);
}

/** The sum of a metric's samples, for each pod. */
async function figures(metric: string): Promise<number[]> {
  const pages = await Promise.all((await podAddresses()).map((pod) => ask(pod, 9901, '/metrics')));
  const samplesIn = (page: string): string[] => page.split('\n').filter((line) => line.startsWith(metric));
  return pages.map(([, page]) =>
    samplesIn(page).reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0),
  );
}

/** As the API server counts them, whoever sent them. Only Weir has a reason to. */
async function writesSoFar(): Promise<number> {
  const { stdout } = await promisify(execFile)('kubectl', ['get', '--raw', '/metrics'], {
    maxBuffer: 64 * MB,
  });
  const written =
    /^apiserver_request_total\{.*(group="gateway\.networking|resource="services").*verb="(POST|PUT|PATCH|APPLY|DELETE)".* (\d+)$/gm;
  const lease = await get('/apis/coordination.k8s.io/v1/namespaces/default/leases/weir-gateways');
  return [...stdout.matchAll(written)].reduce(
    (sum, match) => sum + Number(match[3]),
    Number(lease.metadata.resourceVersion),
  );
}

/** The most that any container of the gateway has had, by its cgroup's own record. */
async function peakMemory(): Promise<number> {
  const { items } = await get(
    '/api/v1/namespaces/default/pods?labelSelector=app.kubernetes.io/component=gateway',
  );
  const peaks = items.map(
    async ({
      status,
    }: {
      status: { containerStatuses: { containerID: string; restartCount: number }[] };
    }) => {
      const { containerID, restartCount } = status.containerStatuses[0]!;
      if (restartCount > 0) throw new Error('A pod of Weir has restarted.');
      const { stdout } = await promisify(execFile)('find', [
        '/sys/fs/cgroup/memory/',
        '-name',
        containerID.split('//')[1]!,
      ]);
      return Number(readFileSync(join(stdout.trim(), 'memory.max_usage_in_bytes'), 'utf8'));
    },
  );
  return Math.max(...(await Promise.all(peaks)));
}

const image = readFileSync(join(positionals[0]!, 'conformance-images'), 'utf8').match(
  /^.*echo-basic.*$/m,
)![0];
await create('v1', 'Pod', 'default', 'echo', { spec: { containers: [{ name: 'echo', image }] } });
await kubectl('wait', '--for=condition=Ready', 'pod/echo', '--timeout=2m');
const backend: string = (await get('/api/v1/namespaces/default/pods/echo')).status.podIP;
await createGateway();
await times(NAMESPACES, (index) => create('v1', 'Namespace', '', `team-${index}`));
await times(services, (index) => createService(...placeOf(index), backend));
await times(routes, (index) => createRoute(placeOf(index)[0], `route-${index}`, placeOf(index)[1], index));
await until(async () => {
  const before = await writesSoFar();
  await sleep(2000);
  return before === (await writesSoFar());
});
const { status } = await get('/apis/gateway.networking.k8s.io/v1/namespaces/default/gateways/edge');
if (status.listeners[0].attachedRoutes !== routes) throw new Error('Not all routes are attached.');

const {
  items: [service],
} = await get('/api/v1/namespaces/default/services?labelSelector=weir.internal/owner');
const port: number = service.spec.ports[0].targetPort;
const pods = await podAddresses();
const delays: number[] = [];
for (let index = 0; index < samples; index++) {
  await createRoute(placeOf(index)[0], `new-${index}`, placeOf(index)[1], index);
  const storedAt = performance.now();
  await Promise.all(
    pods.map((pod) =>
      until(async () => (await ask(pod, port, '/api/v1/x', `new-${index}.test`))[0] === 200, 3),
    ),
  );
  delays.push(performance.now() - storedAt);
  await sleep(100);
}
delays.sort((one, other) => one - other);
const quantile = (share: number): number => delays[Math.ceil(share * delays.length) - 1]!;

await sleep(3000);
const [writesBefore, cpuBefore] = [await writesSoFar(), await figures('process_cpu_seconds_total')];
await sleep(QUIET);
const [writes, cpu] = [(await writesSoFar()) - writesBefore, await figures('process_cpu_seconds_total')];
let peak = await peakMemory();

const scaledAt = performance.now();
await kubectl('scale', 'deployment/weir', '--replicas=3');
const newcomer = await until(async () => (await podAddresses()).find((pod) => pod && !pods.includes(pod)));
await until(async () => (await ask(newcomer, 9901, '/readyz').catch(() => [0]))[0] === 200, 50);
const readyAfter = performance.now() - scaledAt;
await times(routes, async (index) => {
  const [code] = await ask(newcomer, port, '/api/v1/x', `route-${index}.test`);
  if (code !== 200) throw new Error(`A ready pod answered ${code} for route ${index}.`);
});
await figures('weir_');
peak = Math.max(peak, await peakMemory());

const rows: [figure: string, measured: string, bound: string, isMet: boolean][] = [
  ['A new route serves on both replicas, p50', `${count(quantile(0.5))} ms`, '', true],
  ['The same, p99', `${count(quantile(0.99))} ms`, `${LATENCY_TARGET} ms`, quantile(0.99) <= LATENCY_TARGET],
  [`Writes in ${QUIET / 1000} s without a change`, count(writes), '0', writes === 0],
  [
    'CPU in that time, with one scrape',
    `${(Math.max(...cpu.map((one, pod) => one - cpuBefore[pod]!)) / (QUIET / 100_000)).toFixed(1)}%`,
    '',
    true,
  ],
  ["A container's peak memory", megabytes(peak), megabytes(MEMORY_LIMIT), peak < MEMORY_LIMIT],
  ['From scaling up to a pod that serves every route', `${(readyAfter / 1000).toFixed(1)} s`, '', true],
];
console.log(`${count(routes)} routes to ${count(services)} Services, ${samples} new ones. ${machine()}\n`);
console.log(
  table(
    ['Figure', 'Measured', 'Bound', 'Met'],
    rows.map(([figure, measured, bound, isMet]) => [
      figure,
      measured,
      bound,
      bound && (isMet ? 'yes' : 'no'),
    ]),
  ),
);
process.exitCode = rows.every(([, , , isMet]) => isMet) ? 0 : 1;
api.close();
agent.destroy();
