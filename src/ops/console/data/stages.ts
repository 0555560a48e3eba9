// The five stages that a request passes, and which of them holds the others up.

import { figure } from '../format.ts';
import type { Snapshot } from './feed.ts';
import type { Figures } from './types.ts';

type Rejected = Figures['executor']['rejected'];

/** One limit within a stage, which has one for each connector or upstream. */
export interface Gauge {
  name?: string;
  /** The dotted key that tunes it. */
  key: string;
  used: number;
  /** -1 for none. */
  limit: number;
}

export interface Stage {
  title: string;
  /** Fullest first. */
  gauges: Gauge[];
  /** How many wait for room in it. */
  waiting?: number;
  refused?: { total: number; perSecond: number };
  /** Why it lets nothing through, whatever its limit. */
  blocked?: string | undefined;
  isBottleneck?: boolean;
}

export function shareOf({ used, limit }: Gauge): number {
  return limit === -1 || used === 0 ? 0 : Math.min(1, used / limit);
}

export function stagesOf(snapshot: Snapshot): Stage[] {
  const { executor } = snapshot.figures;
  const connectors = Object.entries(snapshot.figures.connectors);
  const upstreams = Object.entries(snapshot.figures.upstreams);
  const paused = connectors.filter(([, connector]) => connector.paused);
  const down = upstreams.filter(([, { targets }]) => !targets.some(({ healthy }) => healthy));

  const acceptQueue: Stage = {
    title: 'Accept queue',
    gauges: connectors.map(([name, { acceptQueue, acceptCount }]) =>
      gauge(`connectors.${name}.acceptCount`, acceptQueue, acceptCount, name),
    ),
    refused: refusals(snapshot, (status) => Object.values(status.connectors)),
  };
  const connections: Stage = {
    title: 'Connections',
    gauges: connectors.map(([name, { connections, maxConnections }]) =>
      gauge(`connectors.${name}.maxConnections`, connections, maxConnections, name),
    ),
    waiting: sum(connectors.map(([, connector]) => connector.acceptQueue)),
    blocked: naming('Paused', paused),
  };
  const queue: Stage = {
    title: 'Queue',
    gauges: [gauge('executor.maxQueueSize', executor.queued, executor.maxQueueSize)],
    refused: refusals(snapshot, (status) => [status.executor]),
  };
  const threads: Stage = {
    title: 'Threads',
    gauges: [gauge('executor.maxThreads', executor.busy, executor.maxThreads)],
    waiting: executor.queued,
  };
  const services: Stage = {
    title: 'Upstreams',
    gauges: upstreams.map(([name, { inFlight, limit }]) =>
      gauge(`upstreams.${name}.${concurrencyKeyOf(name, snapshot)}`, inFlight, limit, name),
    ),
    waiting: sum(upstreams.map(([, upstream]) => upstream.queued)),
    refused: refusals(snapshot, (status) => Object.values(status.upstreams)),
    blocked: naming('No healthy target', down),
  };

  // Pressure travels backwards, so the cause is the last stage that holds work back.
  const isUpstreamSlow = snapshot.advice.findings.some(({ verdict }) => verdict === 'upstream-limited');
  const threadsHoldBack = holdsBack(threads, queue);
  const bottleneck = [
    (holdsBack(services, services) || (threadsHoldBack && isUpstreamSlow)) && services,
    threadsHoldBack && threads,
    holdsBack(connections, acceptQueue) && connections,
    services.blocked && services,
    connections.blocked && connections,
  ].find(Boolean);

  return [acceptQueue, connections, queue, threads, services].map((stage) => ({
    ...stage,
    gauges: stage.gauges.toSorted((one, other) => shareOf(other) - shareOf(one)),
    isBottleneck: stage === bottleneck,
  }));
}

/** The picture in one sentence. */
export function headlineOf(stages: Stage[]): string {
  const bottleneck = stages.find(({ isBottleneck }) => isBottleneck);
  const refused = sum(stages.map(({ refused }) => refused?.perSecond ?? 0));
  const refusing = refused > 0 ? `${figure(refused)} refused a second` : 'none refused';
  if (bottleneck) {
    const waiting = sum(stages.map((stage) => stage.waiting ?? 0));
    const cause = bottleneck.blocked ? `${bottleneck.blocked}.` : `${bottleneck.title} are the bottleneck:`;
    return `${cause} ${figure(waiting)} waiting, ${refusing}`;
  }
  return refused > 0 ? `Nothing is waiting now; lately ${refusing}` : 'Nothing is waiting or being refused';
}

/** Where the fleet has a fixed limit, that is the one to edit. */
function concurrencyKeyOf(name: string, { limits }: Snapshot): string {
  const { upstreams } = limits.effective as { upstreams?: Record<string, { fleetMaxConcurrency?: number }> };
  return (upstreams?.[name]?.fleetMaxConcurrency ?? -1) === -1 ? 'maxConcurrency' : 'fleetMaxConcurrency';
}

function holdsBack({ gauges, waiting }: Stage, queue: Stage): boolean {
  const isFull = gauges.some((one) => shareOf(one) === 1);
  return Boolean(waiting || (isFull && queue.refused?.perSecond));
}

function refusals(
  { now, figures, recent }: Snapshot,
  limitsOf: (figures: Figures) => { rejected: Rejected }[],
): Stage['refused'] {
  const totalOf = (of: Figures): number =>
    sum(limitsOf(of).flatMap(({ rejected }) => Object.values(rejected)));
  const earlier = recent[0]!;
  const total = totalOf(figures);
  const growth = total - totalOf(earlier.figures);
  return { total, perSecond: growth > 0 ? (growth * 1000) / Math.max(1000, now - earlier.now) : 0 };
}

function gauge(key: string, used: number, limit: number, name?: string): Gauge {
  return { key, used, limit, name };
}

function naming(state: string, entries: [string, unknown][]): string | undefined {
  return entries.length > 0 ? `${state}: ${entries.map(([name]) => name).join(', ')}` : undefined;
}

function sum(amounts: number[]): number {
  return amounts.reduce((total, amount) => total + amount, 0);
}
