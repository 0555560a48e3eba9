// The upstream, or the limit that guards it, is what requests wait for.

import { type Bottleneck, bottlenecksOf, figuresOf } from '../bottleneck.ts';
import type { Facts, Finding } from '../finding.ts';
import { round } from '../second.ts';
import { pollersBusy } from './pollers-busy.ts';

export function upstreamLimited(facts: Facts): Finding[] {
  // An upstream's latency is timed by the pollers, so it includes their own delay.
  if (pollersBusy(facts).length > 0) return [];
  return bottlenecksOf(facts)
    .filter(
      ({ kind, upstream, servedPerSecond }) =>
        (kind !== 'threads' || upstream?.room === 'none') && servedPerSecond > 0,
    )
    .map((bottleneck) => ({
      verdict: 'upstream-limited',
      severity: bottleneck.severity,
      figures: figuresOf(bottleneck),
      ...explain(bottleneck),
    }));
}

function explain({
  kind,
  upstream,
  limit,
  queued,
  suggested,
}: Bottleneck): Pick<Finding, 'summary' | 'action' | 'tuning'> {
  const { name, room, evidence } = upstream!;
  const addCapacity = `Add capacity to ${name}, or send it less.`;
  if (kind === 'threads') {
    return {
      summary: `Upstream ${name} is the limit, so more threads would only queue there. ${evidence}`,
      action: `${addCapacity} With upstreams.${name}.adaptive, Weir keeps the excess away from it.`,
    };
  }
  const what = kind === 'adaptive' ? 'the adaptive limit' : 'maxConcurrency';
  const waiting = `${round(queued)} requests wait for upstream ${name}, where ${what} of ${limit} is reached. More threads would not help.`;
  if (kind === 'adaptive') return { summary: waiting, action: addCapacity };
  const summary = `${waiting} ${evidence}`;
  if (room === 'none') return { summary, action: addCapacity };
  return {
    summary,
    action: `If ${name} may be sent ${suggested} requests at once, raise its maxConcurrency. Otherwise add capacity.`,
    tuning: { [`upstreams.${name}.maxConcurrency`]: suggested },
  };
}
