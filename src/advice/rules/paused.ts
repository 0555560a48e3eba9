// A connector admits nobody, on an operator's order.

import type { Facts, Finding } from '../finding.ts';

export function paused(facts: Facts): Finding[] {
  return [...facts.paused].map((name) => ({
    verdict: 'paused',
    severity: 'warning',
    summary: `Connector ${name} is paused, so new connections wait in its accept queue.`,
    action: 'Resume it when it should take traffic.',
    figures: {},
  }));
}
