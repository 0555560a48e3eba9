// npm run bench:fairness: what a quiet tenant loses beside a flood, with and without `fairness`.
import { benchCommand, namesFrom, positiveInteger, run } from './command.ts';
import { type Cores, chooseCores } from './cores.ts';
import { Clients } from './overload/clients.ts';
import { MockService } from './overload/service.ts';
import { weir } from './peers/weir.ts';
import { machine, percentile, table } from './report.ts';
import { startService } from './service.ts';

const WORKERS = 40;
const SERVICE_MS = 100;
const CAPACITY = (1000 * WORKERS) / SERVICE_MS;
const CLIENT_TIMEOUT = 1250;
const FLOOD_RATE = 950;
const QUIET_RATE = 50;

interface Case {
  limits: { maxConcurrency?: number; maxQueueSize?: number; adaptive?: boolean };
  isFair: boolean;
  rotatesKeys?: true;
}

const CASES: Record<string, Case> = {
  'adaptive-off': { limits: { adaptive: true }, isFair: false },
  adaptive: { limits: { adaptive: true }, isFair: true },
  'new-keys': { limits: { adaptive: true }, isFair: true, rotatesKeys: true },
  'fixed-off': { limits: { maxConcurrency: WORKERS, maxQueueSize: 100 }, isFair: false },
  fixed: { limits: { maxConcurrency: WORKERS, maxQueueSize: 100 }, isFair: true },
  'no-queue': { limits: { maxConcurrency: WORKERS, maxQueueSize: 0 }, isFair: true },
};

const options: { cases: string[]; seconds: number; nodeFlags: string[] } = benchCommand(
  'npm run bench:fairness --',
)
  .option('--cases <names>', 'separated by commas', namesFrom(CASES), Object.keys(CASES))
  .option('--seconds <n>', 'for each case, all of them judged', positiveInteger, 25)
  .parse()
  .opts();

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

function tenant(url: string, rate: number, key: () => string): Clients {
  const port = Number(new URL(url).port);
  const clients = new Clients(rate, [1], CLIENT_TIMEOUT, () => port);
  clients.request = () => `GET / HTTP/1.1\r\nHost: bench\r\nX-Tenant: ${key()}\r\n\r\n`;
  return clients;
}

async function measure({ limits, isFair, rotatesKeys }: Case, cores: Cores): Promise<string[]> {
  const { seconds, nodeFlags } = options;
  const service = new MockService(WORKERS, () => SERVICE_MS);
  const upstream = await service.listen();
  const app = {
    targets: [upstream.origin],
    ...limits,
    fairness: isFair ? { header: 'X-Tenant' } : undefined,
  };
  const proxy = await startService('weir', cores.proxy, (port) =>
    weir({ pollers: 2, upstreams: { app } })({ port, upstream, nodeFlags }),
  );
  let keys = 0;
  const flood = tenant(proxy.url, FLOOD_RATE, () => (rotatesKeys ? `flood-${keys++}` : 'flood'));
  const quiet = tenant(proxy.url, QUIET_RATE, () => 'quiet');
  await Promise.all([flood.run(seconds), quiet.run(seconds)]);
  await proxy.stop();
  service.close();

  const latencies = quiet.answers.flat();
  const answered = [flood, quiet].flatMap(({ answers }) => answers.slice(0, seconds).flat()).length;
  return [
    `${quiet.sent - latencies.length} of ${quiet.sent}`,
    percent(1 - latencies.length / quiet.sent),
    `${percentile(latencies, 0.99).toFixed(0)} ms`,
    percent(answered / seconds / CAPACITY),
  ];
}

await run(async () => {
  const cores = chooseCores();
  const rows: string[][] = [];
  for (const name of options.cases) rows.push([name, ...(await measure(CASES[name]!, cores))]);
  const titles = ['Case', 'Quiet tenant lost', 'As a share', 'Its p99', 'Capacity used'];
  console.log(`${machine()}.\n\n${table(titles, rows)}`);
});
