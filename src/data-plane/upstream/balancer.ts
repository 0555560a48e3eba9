// Chooses among an upstream's targets.

import type { UpstreamConfig } from '../../core/config/schema.ts';

export interface Candidate {
  /** With slow start applied. */
  readonly weight: number;
  /** In this poller. */
  readonly inFlight: number;
}

export interface Balancer<Target> {
  pick(): Target;
}

/** Weights are read now, so a change of them needs a new balancer. There is at least one target. */
export function balancerOver<Target extends Candidate>(
  targets: readonly Target[],
  method: UpstreamConfig['balance'],
): Balancer<Target> {
  if (targets.length === 1) return { pick: () => targets[0]! };
  return method === 'round-robin' ? roundRobin(targets) : leastRequests(targets);
}

/** The less busy of two drawn by weight. Unlike the least busy of all, that sends no herd to one target. */
function leastRequests<Target extends Candidate>(targets: readonly Target[]): Balancer<Target> {
  let total = 0;
  const ends = targets.map(({ weight }) => {
    total += weight;
    return total;
  });
  return {
    pick(): Target {
      const firstIndex = indexAt(ends, Math.random() * total);
      const first = targets[firstIndex]!;
      // The second draw leaves out the first's stretch of the line.
      const point = Math.random() * (total - first.weight);
      const second =
        targets[indexAt(ends, point < ends[firstIndex]! - first.weight ? point : point + first.weight)]!;
      return second.inFlight * first.weight < first.inFlight * second.weight ? second : first;
    },
  };
}

function indexAt(ends: readonly number[], point: number): number {
  let low = 0;
  for (let high = ends.length - 1; low < high; ) {
    const middle = (low + high) >> 1;
    if (point < ends[middle]!) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Each target's turns come at even intervals, shorter for a heavier one. The earliest turn is next. */
function roundRobin<Target extends Candidate>(targets: readonly Target[]): Balancer<Target> {
  // A random start, so that neither rebuilding nor several pollers favour the first target.
  const start = Math.floor(Math.random() * targets.length);
  const due = targets.map(
    ({ weight }, index) => (((start + index) % targets.length) + 0.5) / targets.length / weight,
  );
  return {
    pick(): Target {
      let next = 0;
      for (let index = 1; index < due.length; index++) if (due[index]! < due[next]!) next = index;
      due[next]! += 1 / targets[next]!.weight;
      return targets[next]!;
    },
  };
}
