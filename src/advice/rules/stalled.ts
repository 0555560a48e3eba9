// Requests queue behind others that do not end. With no latency to go by, Little's law gives no size.

import { bottlenecksOf, figuresOf } from '../bottleneck.ts';
import type { Facts, Finding } from '../finding.ts';

export function stalled(facts: Facts): Finding[] {
  return bottlenecksOf(facts)
    .filter(({ servedPerSecond }) => servedPerSecond === 0)
    .map((bottleneck) => {
      const { limit, seconds, upstream, severity } = bottleneck;
      const where = upstream ? `, mostly at upstream ${upstream.name},` : '';
      return {
        verdict: 'stalled',
        severity,
        summary: `The requests in progress${where} fill a limit of ${limit}, and none has ended in ${seconds.length} s.`,
        action: 'See what they wait for in the console or at /v1/requests, before raising any limit.',
        figures: figuresOf(bottleneck),
      };
    });
}
