// Requests queue for a limit: one that is too small, or one whose holders do not end.

import { type Bottleneck, bottlenecksOf, figuresOf, isStalled } from '../bottleneck.ts';
import type { Facts, Observation } from '../finding.ts';
import { round } from '../second.ts';
import { pollersBusy } from './pollers-busy.ts';

const NO_HOLDER = 'No one upstream holds the slots, so whether more would be served faster is not known.';

export function tooFewThreads(facts: Facts): Observation[] {
  // Slots are also held for longer by a poller that is late, and more of them would only add to its work.
  if (pollersBusy(facts).length > 0) return [];
  return bottlenecksOf(facts)
    .filter(
      ({ kind, upstream, servedPerSecond }) =>
        kind === 'threads' && upstream?.room !== 'none' && servedPerSecond > 0,
    )
    .map(describe);
}

function describe(bottleneck: Bottleneck): Observation {
  const { limit, queued, arrivalsPerSecond, holdMs, needed, suggested, severity, upstream } = bottleneck;
  return {
    verdict: 'too-few-threads',
    severity,
    upstream: upstream?.name,
    summary:
      `${round(arrivalsPerSecond)} requests a second hold a thread for ${round(holdMs)} ms each, and ` +
      `${round(queued)} wait. That takes ${Math.ceil(needed)} threads, and maxThreads is ${limit}. ` +
      (upstream?.evidence ?? NO_HOLDER),
    action:
      upstream?.room === 'some'
        ? `Raise maxThreads to ${suggested}.`
        : `Try maxThreads at ${suggested} for a few minutes. If latency rises and throughput does not, go back.`,
    figures: figuresOf(bottleneck),
    tuning: { 'executor.maxThreads': suggested },
  };
}

/** Requests queue behind others that do not end. With no latency to go by, Little's law gives no size. */
export function stalled(facts: Facts): Observation[] {
  return bottlenecksOf(facts)
    .filter(isStalled)
    .map((bottleneck) => {
      const { limit, seconds, upstream, severity } = bottleneck;
      const where = upstream ? `, mostly at upstream ${upstream.name},` : '';
      return {
        verdict: 'stalled',
        severity,
        upstream: upstream?.name,
        summary: `The requests in progress${where} fill a limit of ${limit}, and none has ended in ${seconds.length} s.`,
        action: 'See what they wait for in the console or at /v1/requests, before raising any limit.',
        figures: figuresOf(bottleneck),
      };
    });
}
