// npm run bench:control: how quickly the admin server answers while the data plane uses all of its CPU.
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSeconds } from './accounting.ts';
import { tuneThreads } from './admin.ts';
import { benchCommand, positiveInteger, run } from './command.ts';
import { chooseCores } from './cores.ts';
import { weir } from './peers/weir.ts';
import { count, machine, milliseconds, percentile, table } from './report.ts';
import { scenarios } from './scenarios.ts';
import { freePort, HOST, startService } from './service.ts';
import { startUpstream } from './upstream.ts';
import { runWrk } from './wrk.ts';

const TARGET_P99_MS = 50;
const PAUSE_MS = 10;
const CONNECTIONS = 64;

const { seconds, nodeFlags }: { seconds: number; nodeFlags: string[] } = benchCommand(
  'npm run bench:control --',
)
  .option('--seconds <n>', 'of load', positiveInteger, 10)
  .parse()
  .opts();

const calls: Record<string, (admin: string, turn: number) => Promise<Response>> = {
  'GET /healthz': (admin) => fetch(`${admin}/healthz`),
  'PATCH /v1/limits': (admin, turn) => tuneThreads(admin, 200 + (turn % 100)),
};

async function timeCalls(admin: string, duration: number): Promise<Map<string, number[]>> {
  const latencies = new Map(Object.keys(calls).map((name): [string, number[]] => [name, []]));
  const end = performance.now() + duration * 1000;
  for (let turn = 0; performance.now() < end; turn++) {
    for (const [name, call] of Object.entries(calls)) {
      const startedAt = performance.now();
      const response = await call(admin, turn);
      await response.arrayBuffer();
      if (!response.ok) throw new Error(`${name} answered ${response.status}`);
      latencies.get(name)!.push(performance.now() - startedAt);
      await sleep(PAUSE_MS);
    }
  }
  return latencies;
}

await run(async () => {
  const cores = chooseCores();
  const scenario = scenarios.small!;
  const upstream = await startUpstream(cores.load, [scenario]);
  const adminPort = await freePort();
  const admin = `http://${HOST}:${adminPort}`;
  const proxy = await startService('weir', cores.proxy, (port) =>
    weir({ admin: { port: adminPort } })({ port, upstream: new URL(upstream.url), nodeFlags }),
  );
  const underLoad = (duration: number) =>
    Promise.all([
      timeCalls(admin, duration),
      runWrk(proxy.url + scenario.path, { core: cores.load, connections: CONNECTIONS, seconds: duration }),
    ]);
  await underLoad(2);
  const cpuBefore = cpuSeconds(proxy.pid);
  const [latencies, load] = await underLoad(seconds);
  const busy = Math.round((100 * (cpuSeconds(proxy.pid) - cpuBefore)) / load.seconds);

  console.log(
    `${machine()}. Weir used ${busy}% of its one core for ${count(load.requests / load.seconds)} requests a second.\n`,
  );
  const rows = [...latencies].map(([name, samples]) => {
    if (percentile(samples, 0.99) > TARGET_P99_MS) process.exitCode = 1;
    return [
      name,
      count(samples.length),
      ...[0.5, 0.99].map((share) => milliseconds(percentile(samples, share))),
    ];
  });
  console.log(table(['Call', 'Count', 'p50', 'p99'], rows));
  await Promise.all([proxy.stop(), upstream.stop()]);
});
