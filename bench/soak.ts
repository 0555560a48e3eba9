// npm run bench:soak: whether memory stays flat, and nothing fails, under minutes of mixed traffic at a fixed rate.
import type { AddressInfo } from 'node:net';
import { cpuSeconds } from './accounting.ts';
import { reload, succeed, tuneThreads } from './admin.ts';
import { benchCommand, positiveInteger, run } from './command.ts';
import { type Cores, chooseCores } from './cores.ts';
import { weir } from './peers/weir.ts';
import { count, machine, table } from './report.ts';
import { freePort, HOST, type Service, startService } from './service.ts';
import { reportMemory, watchMemory } from './soak/memory.ts';
import { type Activity, pace, type Tally } from './soak/pace.ts';
import { SCENARIOS, traffic } from './soak/traffic.ts';
import { startTransferServer } from './transfer.ts';
import { startUpstream } from './upstream.ts';

const { warmup, seconds, nodeFlags }: { warmup: number; seconds: number; nodeFlags: string[] } = benchCommand(
  'npm run bench:soak --',
)
  .option(
    '--warmup <n>',
    "seconds of the same traffic, in which V8's heaps reach their working size",
    positiveInteger,
    600,
  )
  .option('--seconds <n>', 'of traffic that is judged', positiveInteger, 600)
  .parse()
  .opts();

function reportOutcomes(names: string[], tallies: Tally[]): string {
  if (tallies.some(({ errors }) => errors > 0)) process.exitCode = 1;
  return table(
    ['Kind', 'Count', 'Errors', 'First error'],
    tallies.map(({ turns, errors, firstError = '' }, i) => [
      names[i]!,
      count(turns),
      count(errors),
      firstError,
    ]),
  );
}

await run(async () => {
  const cores: Cores = chooseCores();
  const upstream: Service = await startUpstream(cores.load, SCENARIOS);
  await using streams = await startTransferServer();
  const adminPort: number = await freePort();
  const admin: string = `http://${HOST}:${adminPort}`;
  /** Each edition renames the routes, so that a reload has something to build and something to let go. */
  const configure = (port: number, edition: number): string[] =>
    weir({
      admin: { port: adminPort },
      upstreams: {
        app: { targets: [upstream.url] },
        streams: { targets: [`http://${HOST}:${(streams.address() as AddressInfo).port}`] },
      },
      routes: {
        ...Object.fromEntries(
          SCENARIOS.map(({ path }) => [`${path.slice(1)}-${edition}`, { path, upstream: 'app' }]),
        ),
        streams: { path: '/', upstream: 'streams' },
      },
    })({ port, upstream: new URL(upstream.url), nodeFlags });
  const proxy: Service = await startService('weir', cores.proxy, (port) => configure(port, 0));
  const activities: Record<string, Activity> = {
    ...traffic(proxy.url),
    Tuning: { perSecond: 0.5, act: (turn) => succeed(tuneThreads(admin, 200 + (turn % 100))) },
    Reload: {
      perSecond: 0.1,
      act(turn) {
        configure(Number(new URL(proxy.url).port), turn + 1);
        return succeed(reload(admin));
      },
    },
    Scrape: { perSecond: 0.2, act: () => succeed(fetch(`${admin}/metrics`)) },
  };
  const total: number = warmup + seconds;
  const [memory, ...tallies] = await Promise.all([
    watchMemory(proxy.pid, warmup, seconds),
    ...Object.values(activities).map((activity) => pace(activity, total)),
  ]);
  const busy: number = Math.round((100 * cpuSeconds(proxy.pid)) / total);
  console.log(`${machine()}. ${total} s, in which Weir used ${busy}% of a core.\n`);
  console.log(`${reportMemory(memory)}\n\n${reportOutcomes(Object.keys(activities), tallies)}`);
  await Promise.all([proxy.stop(), upstream.stop()]);
});
