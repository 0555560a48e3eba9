// Chooses among an upstream's endpoints.

import type { UpstreamConfig } from '../../core/config/schema.ts';

export interface Candidate {
  /** With slow start applied. */
  readonly weight: number;
  /** In this poller. */
  readonly inFlight: number;
}

export interface Balancer<Choice> {
  pick(): Choice;
}

/** Weights are read now, so a change of them needs a new balancer. There is at least one endpoint. */
export function balancerOver<Choice extends Candidate>(
  endpoints: readonly Choice[],
  method: UpstreamConfig['balance'],
): Balancer<Choice> {
  if (endpoints.length === 1) return { pick: () => endpoints[0]! };
  return method === 'round-robin' ? roundRobin(endpoints) : leastRequests(endpoints);
}

/** The less busy of two drawn by weight. Unlike the least busy of all, that sends no herd to one endpoint. */
function leastRequests<Choice extends Candidate>(endpoints: readonly Choice[]): Balancer<Choice> {
  const ends = endsOf(endpoints);
  const total = ends.at(-1)!;
  return {
    pick(): Choice {
      const firstIndex = indexAt(ends, Math.random() * total);
      const first = endpoints[firstIndex]!;
      // The second draw leaves out the first's stretch of the line.
      const point = Math.random() * (total - first.weight);
      const second =
        endpoints[indexAt(ends, point < ends[firstIndex]! - first.weight ? point : point + first.weight)]!;
      return second.inFlight * first.weight < first.inFlight * second.weight ? second : first;
    },
  };
}

/** Lays the weights end to end on a line, and says where each stretch ends. */
export function endsOf(choices: readonly { weight: number }[]): number[] {
  let total = 0;
  return choices.map(({ weight }) => {
    total += weight;
    return total;
  });
}

export function indexAt(ends: readonly number[], point: number): number {
  let low = 0;
  for (let high = ends.length - 1; low < high; ) {
    const middle = (low + high) >> 1;
    if (point < ends[middle]!) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Each endpoint's turns come at even intervals, shorter for a heavier one. The earliest turn is next. */
function roundRobin<Choice extends Candidate>(endpoints: readonly Choice[]): Balancer<Choice> {
  // A random start, so that neither rebuilding nor several pollers favour the first endpoint.
  const start = Math.floor(Math.random() * endpoints.length);
  const due = endpoints.map(
    ({ weight }, index) => (((start + index) % endpoints.length) + 0.5) / endpoints.length / weight,
  );
  return {
    pick(): Choice {
      let next = 0;
      for (let index = 1; index < due.length; index++) if (due[index]! < due[next]!) next = index;
      due[next]! += 1 / endpoints[next]!.weight;
      return endpoints[next]!;
    },
  };
}
