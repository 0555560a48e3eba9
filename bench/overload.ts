// npm run bench:overload: how much useful work gets through a proxy to a service that is asked for too much.
import { fileURLToPath } from 'node:url';
import { benchCommand, namesFrom, positiveInteger, run } from './command.ts';
import { type Cores, chooseCores } from './cores.ts';
import { Clients, type Outcome } from './overload/clients.ts';
import { SPREADS } from './overload/spreads.ts';
import { haproxy } from './peers/haproxy.ts';
import { nginx } from './peers/nginx.ts';
import type { Peer } from './peers/peer.ts';
import { weir } from './peers/weir.ts';
import { machine, percentile, table } from './report.ts';
import { startService } from './service.ts';

const SERVICE = fileURLToPath(new URL('./overload/service.ts', import.meta.url));
/** Clients give up after 500 ms when the service time is 40 ms, and in proportion otherwise. */
const PATIENCE_IN_SERVICE_TIMES = 12.5;
const SETTLE_SECONDS = 5;

interface Case {
  serviceMs: number;
  spread: string;
  /** In the first phase. */
  workers: number;
}

interface Phase {
  workers: number;
  /** Requests a second. */
  rate: number;
}

const PEERS: Record<string, (sample: Case) => Peer> = {
  weir: () => weir({ executor: { adaptive: true } }),
  nginx: () => nginx(''),
  haproxy: () => haproxy(),
  // As one would who knows the first phase: a connection for each worker, and a short wait for one.
  'haproxy-tuned': ({ workers, serviceMs }) =>
    haproxy({ server: `maxconn ${workers}`, proxy: `timeout queue ${2 * serviceMs}ms` }),
};

const options: {
  peers: string[];
  serviceMs: number;
  spreads: string[];
  workers: number;
  seconds: number;
  halfLoad?: true;
  nodeFlags: string[];
} = benchCommand('npm run bench:overload --')
  .option('--peers <names>', 'separated by commas', namesFrom(PEERS), Object.keys(PEERS))
  .option('--service-ms <n>', 'the mean service time', positiveInteger, 40)
  .option('--spreads <names>', 'of the service time, separated by commas', namesFrom(SPREADS), ['constant'])
  .option('--workers <n>', 'of the service in the first phase', positiveInteger, 20)
  .option('--seconds <n>', `judged in each phase, after ${SETTLE_SECONDS} to settle`, positiveInteger, 8)
  .option('--half-load', 'offer half of capacity, and count what is refused')
  .parse()
  .opts();

const capacityOf = (workers: number, { serviceMs }: Case): number => (1000 * workers) / serviceMs;
const percent = (share: number, digits = 0): string => `${(100 * share).toFixed(digits)}%`;

/** The outcomes of each phase's requests, with the time at which it began. */
async function drive(
  name: string,
  sample: Case,
  phases: Phase[],
  cores: Cores,
): Promise<[number, Outcome[]][]> {
  const upstream = await startService('the upstream', cores.proxy, (port) => [
    process.execPath,
    SERVICE,
    ...[port, sample.serviceMs, sample.spread].map(String),
  ]);
  const proxy = await startService(name, cores.proxy, (port) =>
    PEERS[name]!(sample)({ port, upstream: new URL(upstream.url), nodeFlags: options.nodeFlags }),
  );
  const clients = new Clients(proxy.url, PATIENCE_IN_SERVICE_TIMES * sample.serviceMs);
  const starts: number[] = [];
  for (const { workers, rate } of phases) {
    await fetch(`${upstream.url}/workers/${workers}`, { method: 'PUT' });
    starts.push(performance.now());
    await clients.run(rate, SETTLE_SECONDS + options.seconds);
  }
  await clients.close();
  await upstream.stop();
  await proxy.stop();
  return starts.map((start, index) => [
    start,
    clients.outcomes.filter(({ dueAt }) => dueAt >= start && dueAt < (starts[index + 1] ?? Infinity)),
  ]);
}

async function underOverload(name: string, sample: Case, cores: Cores): Promise<string[]> {
  const rate = 4 * capacityOf(sample.workers, sample);
  const phases = [1, 2, 0.5].map((factor) => ({ workers: Math.round(factor * sample.workers), rate }));
  return (await drive(name, sample, phases, cores)).map(([start, outcomes], index) => {
    const answered = outcomes.filter(
      ({ dueAt, status }) => status === 200 && dueAt >= start + SETTLE_SECONDS * 1000,
    );
    const share = answered.length / options.seconds / capacityOf(phases[index]!.workers, sample);
    const p99 =
      percentile(
        answered.map(({ latency }) => latency),
        0.99,
      ) / sample.serviceMs;
    return answered.length === 0 ? '0%' : `${percent(share)}, p99 ${p99.toFixed(1)}×`;
  });
}

async function atHalfLoad(name: string, sample: Case, cores: Cores): Promise<string[]> {
  const phase = { workers: sample.workers, rate: capacityOf(sample.workers, sample) / 2 };
  const outcomes = (await drive(name, sample, [phase], cores))[0]![1];
  const shareOf = (status: number): string =>
    percent(outcomes.filter((outcome) => outcome.status === status).length / outcomes.length, 2);
  return [String(outcomes.length), shareOf(503), shareOf(0)];
}

await run(async () => {
  const { serviceMs, workers, halfLoad } = options;
  const cores = chooseCores();
  const rows: string[][] = [];
  for (const spread of options.spreads) {
    for (const name of options.peers) {
      const figures = await (halfLoad ? atHalfLoad : underOverload)(
        name,
        { serviceMs, spread, workers },
        cores,
      );
      rows.push([name, `${serviceMs} ms ${spread}`, ...figures]);
    }
  }
  const titles = halfLoad
    ? ['Requests', 'Refused', 'Too late']
    : ['4× load', 'Capacity doubled, 2×', 'Then a quarter, 8×'];
  console.log(
    `${machine()}. ${workers} workers at first.\n\n${table(['Proxy', 'Service time', ...titles], rows)}`,
  );
});
