// Runs cases side by side, each proxy with a service and clients of its own, and watches whether the machine kept up.
import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { percentile } from '../report.ts';
import type { Case, Trial } from './cases.ts';
import { Clients } from './clients.ts';
import { Replicas, WARM_UP_PATH } from './replicas.ts';
import { MockService } from './service.ts';

export interface Entry {
  name: string;
  sample: Case;
  proxies: string[];
  seconds: number;
}

export interface Result {
  /** For each entry, a trial for each of its proxies. */
  trials: Trial[][];
  idleShare: number;
  /** The p99 of how late requests left, in the trial where that was worst. */
  lateness: number;
}

/** A trial needs the most CPU in its first seconds, so trials start apart. */
const STAGGER_MS = 3000;
const WARM_UP_SECONDS_PER_REPLICA = 2;

/** In order, as many at a time as `maxRate` allows. The proxies of one case always run together. */
export function batchesOf(entries: Entry[], maxRate: number): Entry[][] {
  const batches: Entry[][] = [];
  let room = 0;
  for (const entry of entries) {
    const rate: number = entry.sample.rate * entry.proxies.length;
    if (rate > maxRate) throw new Error(`${entry.name} sends ${rate} requests a second: raise --max-rate`);
    if (rate > room) {
      batches.push([]);
      room = maxRate;
    }
    batches.at(-1)!.push(entry);
    room -= rate;
  }
  return batches;
}

export async function runBatch(entries: Entry[], nodeFlags: string[]): Promise<Result> {
  const trials: Trial[][] = await Promise.all(
    entries.map((entry) => Promise.all(entry.proxies.map((proxy) => prepare(entry, proxy, nodeFlags)))),
  );
  const before = cpuTimes();
  let started = 0;
  await Promise.all(
    entries.flatMap(({ sample }, index) =>
      trials[index]!.map(async (trial) => {
        await sleep(STAGGER_MS * ++started);
        await Promise.all([trial.clients.run(trial.seconds), sample.script?.(trial)]);
      }),
    ),
  );
  const after = cpuTimes();
  await Promise.all(trials.flat().map(({ replicas }) => replicas.stop()));
  for (const { service } of trials.flat()) service.close();
  return {
    trials,
    idleShare: (after.idle - before.idle) / (after.all - before.all),
    lateness: Math.max(...trials.flat().map(({ clients }) => percentile(clients.lateness, 0.99))),
  };
}

async function prepare({ sample, seconds }: Entry, proxy: string, nodeFlags: string[]): Promise<Trial> {
  const serviceOf = (): MockService =>
    new MockService(sample.workers, (random) => sample.serviceMs * sample.spread(random));
  const service: MockService = serviceOf();
  const other: MockService | undefined = proxy === 'weir' && sample.needsWarmUp ? serviceOf() : undefined;
  const replicas = new Replicas(proxy, sample, await service.listen(), await other?.listen(), nodeFlags);
  await replicas.start();
  if (other) await warmUp(sample, replicas).finally(() => other.close());
  // Uneven traffic: the first replica gets twice as much as the second, three times as much as the third, and so on.
  const weights: number[] = Array.from({ length: sample.replicas }, (_, replica) => 1 / (replica + 1));
  return { service, replicas, clients: clientsOf(sample, replicas, weights), seconds };
}

/** Through an upstream of its own, so that nothing is learned about the one that is measured. */
function warmUp(sample: Case, replicas: Replicas): Promise<void> {
  const clients: Clients = clientsOf(sample, replicas, new Array(sample.replicas).fill(1));
  clients.request = () => `GET ${WARM_UP_PATH} HTTP/1.1\r\nHost: bench\r\n\r\n`;
  return clients.run(WARM_UP_SECONDS_PER_REPLICA * sample.replicas);
}

function clientsOf({ rate, clientTimeout }: Case, replicas: Replicas, weights: number[]): Clients {
  return new Clients(rate, weights, clientTimeout, (replica) => replicas.portOf(replica));
}

function cpuTimes(): { idle: number; all: number } {
  const sum = (values: number[]): number => values.reduce((total, value) => total + value);
  const times = cpus().map((cpu) => cpu.times);
  return { idle: sum(times.map(({ idle }) => idle)), all: sum(times.flatMap((core) => Object.values(core))) };
}
