// The cases: a service, its traffic, what happens during the run, and what is measured.
import type { ConfigInput } from '../../src/core/config/schema.ts';
import type { Clients } from './clients.ts';
import {
  type Figure,
  goodput,
  nearly,
  peak,
  ratio,
  share,
  slowdown,
  unanswered,
  worstGoodput,
} from './figures.ts';
import type { Replicas } from './replicas.ts';
import type { MockService } from './service.ts';
import { type Random, SPREADS } from './spreads.ts';

/** One proxy in one case. */
export interface Trial {
  service: MockService;
  replicas: Replicas;
  clients: Clients;
  seconds: number;
}

export interface Case {
  replicas: number;
  /** Replicas reach each other directly unless this says otherwise. */
  peers?: 'none' | 'relayed';
  /** One more replica runs while another is replaced. */
  hasSurge?: true;
  /** Weir's settings for the upstream, in place of `adaptive: true`. */
  upstream?: Partial<NonNullable<ConfigInput['upstreams']>[string]>;
  valves?: ConfigInput['valves'];
  /** The case is about settings that the other proxies lack. */
  isWeirOnly?: true;
  /** So many of Weir's processes, all compiling their code at once, would fill a small machine. */
  needsWarmUp?: boolean;
  workers: number;
  serviceMs: number;
  spread(random: Random): number;
  /** The most requests a second. */
  rate: number;
  /** Clients give up after so many milliseconds. */
  clientTimeout: number;
  seconds: number;
  /** `--seconds` shortens it no further. */
  shortest: number;
  /** Starts just before the first request. */
  script?(trial: Trial): Promise<void>;
  figures(trial: Trial): Figure[];
}

/** The service of the cases under overload. */
export interface Base {
  serviceMs: number;
  spread: string;
}

const WORKERS = 40;
const OVERLOAD = 2.5;
const CLIENT_TIMEOUT_IN_SERVICE_TIMES = 12.5;
/** More workers than a case ever keeps busy. */
const AMPLE = 1000;
const SETTLE_SECONDS = 5;

const capacityOf = (workers: number, serviceMs: number): number => (1000 * workers) / serviceMs;

function overloaded({ serviceMs, spread }: Base, replicas: number, atLeast: number, atMost?: number): Case {
  const capacity: number = capacityOf(WORKERS, serviceMs);
  return {
    replicas,
    needsWarmUp: replicas > 1,
    workers: WORKERS,
    serviceMs,
    spread: SPREADS[spread]!,
    rate: OVERLOAD * capacity,
    clientTimeout: CLIENT_TIMEOUT_IN_SERVICE_TIMES * serviceMs,
    seconds: 300,
    shortest: 20,
    figures: (trial) => [
      share('whole run', goodput(trial, 0, trial.seconds) / capacity),
      share('worst 10 s', worstGoodput(trial, 0, trial.seconds) / capacity, atLeast),
      ratio('p99', slowdown(trial, 0, trial.seconds), atMost),
      share('first 10 s', goodput(trial, 0, 10) / capacity),
      ratio('p99 in the first 10 s', slowdown(trial, 0, 10)),
      ratio('p99 after that', slowdown(trial, 10, trial.seconds)),
    ],
  };
}

function changingCapacity(base: Base): Case {
  const phases = Object.entries({ 'at first': 1, doubled: 2, halved: 1, 'halved again': 0.5 });
  const lengthOf = ({ seconds }: Trial): number => Math.floor(seconds / phases.length);
  const capacity: number = capacityOf(WORKERS, base.serviceMs);
  return {
    ...overloaded(base, 1, 0.97),
    seconds: 120,
    shortest: 40,
    async script(trial): Promise<void> {
      for (const [index, [, factor]] of phases.entries()) {
        await trial.clients.until(index * lengthOf(trial));
        trial.service.setWorkers(factor * WORKERS);
      }
    },
    figures(trial): Figure[] {
      const length: number = lengthOf(trial);
      const end: number = length * phases.length;
      const meanFactor: number = phases.reduce((sum, [, factor]) => sum + factor, 0) / phases.length;
      return [
        ...phases.flatMap(([name, factor], index) => {
          const [from, to] = [index * length + SETTLE_SECONDS, (index + 1) * length];
          return [
            share(name, goodput(trial, from, to) / (factor * capacity), 0.97),
            ratio(`p99 ${name}`, slowdown(trial, from, to), 2.5),
          ];
        }),
        share('whole run', goodput(trial, 0, end) / (meanFactor * capacity)),
        ratio('p99 of the whole run', slowdown(trial, 0, end)),
      ];
    },
  };
}

function rollingRestart(base: Base): Case {
  const count = 6;
  return {
    ...overloaded(base, count, 0.95, 3),
    hasSurge: true,
    seconds: 120,
    shortest: 50,
    async script({ clients, replicas, seconds }): Promise<void> {
      for (let replica = 0; replica < count; replica++) {
        await clients.until(15 + (replica * (seconds - 25)) / count);
        await replicas.replace(replica);
      }
    },
  };
}

function cutOff(base: Base): Case {
  return {
    ...overloaded(base, 6, 0.8),
    peers: 'relayed',
    isWeirOnly: true,
    seconds: 120,
    shortest: 40,
    script: ({ clients, replicas }) => clients.until(20).then(() => replicas.cutOff()),
  };
}

function healthy(serviceMs: number, rate: number): Case {
  return {
    replicas: 3,
    workers: AMPLE,
    serviceMs,
    spread: SPREADS.constant!,
    rate,
    clientTimeout: 15_000,
    seconds: 30,
    shortest: 10,
    figures: (trial) => [
      unanswered(trial),
      ratio('p90', slowdown(trial, 0, Infinity, 0.9)),
      ratio('p99', slowdown(trial, 0, Infinity), 1.5),
    ],
  };
}

function jump(): Case {
  const rate = 800;
  return {
    ...healthy(100, rate),
    async script({ clients, seconds }): Promise<void> {
      clients.rate = rate / 16;
      await clients.until((2 * seconds) / 3);
      clients.rate = rate;
    },
  };
}

/** The service could take everything, so only the limit holds it. Its queue is short, so that no client gives up. */
function fixedLimit(limit: number, replicas: number): Case {
  const capacity: number = capacityOf(limit, 100);
  return {
    ...healthy(100, OVERLOAD * capacity),
    replicas,
    upstream: { fleetMaxConcurrency: limit, maxQueueSize: limit },
    isWeirOnly: true,
    figures: (trial) => [peak(trial, limit), share('used', goodput(trial, 0, trial.seconds) / capacity)],
  };
}

/** Each replica is killed in turn while it has all the traffic, so the one that coordinates them is among them. */
function movingTraffic(): Case {
  const kills: number[] = [25, 40, 55];
  const only = (chosen: number): number[] =>
    kills.map((_, replica) => Number(replica === chosen % kills.length));
  return {
    ...fixedLimit(WORKERS, kills.length),
    seconds: 80,
    shortest: 80,
    async script({ clients, replicas }): Promise<void> {
      clients.weights = only(2);
      await clients.until(15);
      clients.weights = only(0);
      for (const [replica, second] of kills.entries()) {
        await clients.until(second);
        clients.weights = only(replica + 1);
        await replicas.kill(replica);
        await clients.until(second + 10);
        await replicas.launch(replica);
      }
      await clients.until(70);
      clients.weights = kills.map(() => 1);
    },
    figures(trial): Figure[] {
      const used = (from: number, to: number): number => goodput(trial, from, to) / capacityOf(WORKERS, 100);
      return [
        peak(trial, WORKERS),
        share('all traffic at one replica', used(0, 15), 0.9),
        share('10 s from its move to another', used(15, 25), 0.9),
        share('first 5 s after a SIGKILL, at worst', Math.min(...kills.map((at) => used(at, at + 5)))),
        share('next 5 s, at worst', Math.min(...kills.map((at) => used(at + 5, at + 10))), 0.9),
        share('10 s from its spreading to all', used(70, 80), 0.9),
      ];
    },
  };
}

/** One client asks for too much: unevenly at first, then at one replica, then at another. */
function fleetRateLimit(): Case {
  const allowed = 100;
  return {
    ...healthy(20, OVERLOAD * allowed),
    upstream: {},
    valves: { quota: { rateLimit: { requests: allowed, per: '1s', scope: 'fleet' } } },
    isWeirOnly: true,
    seconds: 60,
    shortest: 60,
    async script({ clients }): Promise<void> {
      await clients.until(20);
      clients.weights = [0, 0, 1];
      await clients.until(40);
      clients.weights = [0, 1, 0];
    },
    figures: (trial) => [nearly('of the stated rate', goodput(trial, 0, 60) / allowed, 0.1)],
  };
}

/** The longest come first, so that the cases of a batch are about as long as each other. */
export const CASES: Record<string, (base: Base) => Case> = {
  'fleet-3': (base) => overloaded(base, 3, 0.95, 3),
  'fleet-6': (base) => overloaded(base, 6, 0.95, 3),
  'fleet-12': (base) => overloaded(base, 12, 0.95, 3),
  'no-peers': (base) => ({ ...overloaded(base, 6, 0.8), peers: 'none', isWeirOnly: true }),
  capacity: changingCapacity,
  restart: rollingRestart,
  'cut-off': cutOff,
  fixed: movingTraffic,
  'rate-limit': fleetRateLimit,
  jump,
  cold: () => healthy(100, 300),
  'cold-slow': () => healthy(2000, 50),
  mixed: () => ({ ...healthy(20, 300), spread: (random) => (random() < 0.05 ? 50 : 1) }),
  'fixed-small': () => fixedLimit(4, 6),
};
