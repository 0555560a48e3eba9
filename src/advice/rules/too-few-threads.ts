// Requests queue for slots, and nothing shows that the upstream is to blame.

import { type Bottleneck, bottlenecksOf, figuresOf } from '../bottleneck.ts';
import { round } from '../figures.ts';
import type { Facts, Finding } from '../finding.ts';
import { pollersBusy } from './pollers-busy.ts';

const NO_HOLDER = 'No one upstream holds the slots, so whether more would be served faster is not known.';

export function tooFewThreads(facts: Facts): Finding[] {
  // Slots are also held for longer by a poller that is late, and more of them would only add to its work.
  if (pollersBusy(facts).length > 0) return [];
  return bottlenecksOf(facts)
    .filter(
      ({ kind, upstream, servedPerSecond }) =>
        kind === 'threads' && upstream?.room !== 'none' && servedPerSecond > 0,
    )
    .map(describe);
}

function describe(bottleneck: Bottleneck): Finding {
  const { limit, queued, arrivalsPerSecond, holdMs, needed, suggested, severity, upstream } = bottleneck;
  return {
    verdict: 'too-few-threads',
    severity,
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
