// npm run bench:soak: whether memory stays flat, and nothing fails, under minutes of mixed traffic at a fixed rate.
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSeconds, residentBytes } from './accounting.ts';
import { reload, succeed, tuneThreads } from './admin.ts';
import { benchCommand, positiveInteger, run } from './command.ts';
import { type Cores, chooseCores } from './cores.ts';
import { weir } from './peers/weir.ts';
import { count, MB, machine, median, megabytes, table } from './report.ts';
import { freePort, HOST, type Service, startService } from './service.ts';
import { type Activity, pace, type Tally } from './soak/pace.ts';
import { SCENARIOS, traffic } from './soak/traffic.ts';
import { startTransferServer } from './transfer.ts';
import { startUpstream } from './upstream.ts';

const PERIODS: number = 10;
const SAMPLES_PER_PERIOD: number = 30;
/** The heaps reach their working size in the first half of the run, so growth is judged from its middle. */
const FLAT_BYTES: number = 5 * MB;

const { seconds, nodeFlags }: { seconds: number; nodeFlags: string[] } = benchCommand('npm run bench:soak --')
  .option('--seconds <n>', 'of traffic', positiveInteger, 600)
  .parse()
  .opts();

/** The samples of RSS in each tenth of the run. */
async function watchMemory(pid: number): Promise<number[][]> {
  const periods: number[][] = Array.from({ length: PERIODS }, () => []);
  for (const [index, samples] of periods.entries()) {
    while (samples.length < SAMPLES_PER_PERIOD) {
      await sleep((seconds * 1000) / PERIODS / SAMPLES_PER_PERIOD);
      samples.push(residentBytes(pid));
    }
    console.error(`${index + 1} of ${PERIODS}: ${megabytes(median(samples))}`);
  }
  return periods;
}

function reportMemory(periods: number[][]): string {
  const rows: string[][] = periods.map((samples, index) => [
    (((index + 1) * seconds) / PERIODS / 60).toFixed(1),
    ...[median(samples), Math.max(...samples)].map(megabytes),
  ]);
  const growth: number = median(periods.slice(8).flat()) - median(periods.slice(4, 6).flat());
  if (growth >= FLAT_BYTES) process.exitCode = 1;
  return `${table(['To minute', 'Median RSS', 'Highest RSS'], rows)}

Memory is flat if the median of the last fifth of the run is less than ${FLAT_BYTES / MB} MB above that of the middle fifth.
The difference is ${megabytes(growth)}: ${growth < FLAT_BYTES ? 'flat' : 'not flat'}.`;
}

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
  const [periods, ...tallies] = await Promise.all([
    watchMemory(proxy.pid),
    ...Object.values(activities).map((activity) => pace(activity, seconds)),
  ]);
  const busy: number = Math.round((100 * cpuSeconds(proxy.pid)) / seconds);
  console.log(`${machine()}. ${seconds} s, in which Weir used ${busy}% of a core.\n`);
  console.log(`${reportMemory(periods)}\n\n${reportOutcomes(Object.keys(activities), tallies)}`);
  await Promise.all([proxy.stop(), upstream.stop()]);
});
