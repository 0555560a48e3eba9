// npm run bench:footprint: what Weir costs before it does any work, in memory and in time.
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ConfigInput } from '../src/core/config/schema.ts';
import { cpuSeconds, residentBytes } from './accounting.ts';
import { reload, succeed, untilReady } from './admin.ts';
import { benchCommand, positiveInteger, run } from './command.ts';
import { type Cores, chooseCores } from './cores.ts';
import { openIdleConnections } from './footprint/idle-connections.ts';
import { manyRoutes, weir } from './peers/weir.ts';
import { count, MB, machine, median, megabytes, table } from './report.ts';
import { type Scenario, scenarios } from './scenarios.ts';
import { freePort, HOST, type Service, startService } from './service.ts';
import { startUpstream } from './upstream.ts';

const CONNECTIONS: number = 10_000;
const ROUTES: number = 1000;
const SETTLE_MS: number = 2000;
const SECOND_MS: number = 1000;

interface Figure {
  title: string;
  value: number;
  cpuMs?: number;
  bound: number;
  format(value: number): string;
}

/** On one core, elapsed time well above CPU time means that something else had the core. */
interface Timing {
  elapsedMs: number;
  cpuMs: number;
}

interface Gateway extends Service {
  /** From the spawn until a connector listened and /readyz answered 200. */
  startTiming: Timing;
  /** Writes a new file, and times its reload. */
  reloadWith(variant: ConfigInput): Promise<Timing>;
}

const { rounds, nodeFlags }: { rounds: number; nodeFlags: string[] } = benchCommand(
  'npm run bench:footprint --',
)
  .option('--rounds <n>', 'for each time', positiveInteger, 5)
  .parse()
  .opts();

const cores: Cores = chooseCores();
const small: Scenario = scenarios.small!;
const wholeMilliseconds = (value: number): string => `${count(value)} ms`;
const kilobytes = (bytes: number): string => `${(bytes / 1024).toFixed(1)} KB`;

async function start(
  upstream: URL,
  variant: ConfigInput = {},
  allowed: number[] = [cores.proxy],
): Promise<Gateway> {
  const adminPort: number = await freePort();
  const admin: string = `http://${HOST}:${adminPort}`;
  const configure = (port: number, sections: ConfigInput): string[] =>
    weir({
      admin: { port: adminPort },
      connectors: { http: { host: HOST, port, maxConnections: 2 * CONNECTIONS } },
      ...sections,
    })({ port, upstream, nodeFlags });
  const spawnedAt: number = performance.now();
  const service: Service = await startService('weir', allowed, (port) => configure(port, variant));
  await untilReady(admin);
  const since = (time: number, cpu: number): Timing => ({
    elapsedMs: performance.now() - time,
    cpuMs: (cpuSeconds(service.pid) - cpu) * SECOND_MS,
  });
  return {
    ...service,
    startTiming: since(spawnedAt, 0),
    async reloadWith(next) {
      configure(Number(new URL(service.url).port), next);
      const cpuBefore: number = cpuSeconds(service.pid);
      const calledAt: number = performance.now();
      await succeed(reload(admin));
      return since(calledAt, cpuBefore);
    },
  };
}

async function measureMemory(upstream: URL): Promise<Figure[]> {
  const gateway: Gateway = await start(upstream);
  await sleep(SETTLE_MS);
  const idle: number = residentBytes(gateway.pid);
  const sockets: Socket[] = await openIdleConnections(new URL(small.path, gateway.url), CONNECTIONS);
  await sleep(SETTLE_MS);
  const each: number = (residentBytes(gateway.pid) - idle) / CONNECTIONS;
  if (sockets.some((socket) => socket.destroyed)) throw new Error('Weir closed an idle connection');
  for (const socket of sockets) socket.destroy();
  await gateway.stop();
  return [
    { title: 'Idle memory, one poller', value: idle, bound: 120 * MB, format: megabytes },
    {
      title: `Each of ${count(CONNECTIONS)} idle connections`,
      value: each,
      bound: 8 * 1024,
      format: kilobytes,
    },
  ];
}

async function measureTimes(upstream: URL): Promise<Figure[]> {
  const many: ConfigInput = { routes: manyRoutes(ROUTES) };
  const [starts, startsOnTwo, startsWithMany, reloads]: [Timing[], Timing[], Timing[], Timing[]] = [
    [],
    [],
    [],
    [],
  ];
  for (let round: number = 0; round < rounds; round++) {
    const plain: Gateway = await start(upstream);
    starts.push(plain.startTiming);
    reloads.push(await plain.reloadWith(many));
    await plain.stop();
    const roomy: Gateway = await start(upstream, {}, [cores.load, cores.proxy]);
    startsOnTwo.push(roomy.startTiming);
    await roomy.stop();
    const routed: Gateway = await start(upstream, many);
    startsWithMany.push(routed.startTiming);
    await routed.stop();
  }
  return Object.entries({
    'Start to ready': starts,
    'Start to ready, on two cores': startsOnTwo,
    [`Start to ready with ${count(ROUTES)} routes`]: startsWithMany,
    [`Reload from one route to ${count(ROUTES)}`]: reloads,
  }).map(([title, timings]) => ({
    title,
    value: median(timings.map(({ elapsedMs }) => elapsedMs)),
    cpuMs: median(timings.map(({ cpuMs }) => cpuMs)),
    bound: SECOND_MS,
    format: wholeMilliseconds,
  }));
}

await run(async () => {
  const upstream: Service = await startUpstream(cores.load, [small]);
  const url: URL = new URL(upstream.url);
  const figures: Figure[] = [...(await measureMemory(url)), ...(await measureTimes(url))];
  const rows: string[][] = figures.map(({ title, value, cpuMs, bound, format }) => {
    if (value > bound) process.exitCode = 1;
    return [
      title,
      format(value),
      cpuMs === undefined ? '' : format(cpuMs),
      format(bound),
      value > bound ? 'no' : 'yes',
    ];
  });
  console.log(`${machine()}. Times are medians of ${rounds}.\n`);
  console.log(table(['Figure', 'Measured', 'CPU time', 'Bound', 'Met'], rows));
  await upstream.stop();
});
