// What to say when no limit stays full: all is well, requests fail all the same, or it is too early to tell.

import type { Facts, Observation } from '../finding.ts';
import { LEAST_SECONDS } from '../pressure.ts';
import { mean, round, sum } from '../second.ts';

const LEAST_REQUESTS = 10;
const TOLERATED_ERRORS = 0.01;

export function noBottleneck({ window }: Facts): Observation {
  const seconds = window.length;
  const requests = sum(window, (second) => second.requests);
  const errors = sum(window, (second) => second.errors);
  const refused = sum(window, ({ executor, connectors, upstreams }) =>
    sum([executor, ...Object.values(connectors), ...Object.values(upstreams)], ({ rejected }) => rejected),
  );
  const tooLittle = (summary: string): Observation => ({
    verdict: 'too-little-data',
    severity: 'info',
    summary: `Too little data: ${summary}.`,
    figures: { seconds, requests },
  });
  if (seconds < LEAST_SECONDS)
    return tooLittle(`the present limits have been measured for under ${LEAST_SECONDS} s`);
  if (refused > 0 || (requests >= LEAST_REQUESTS && errors > requests * TOLERATED_ERRORS)) {
    return {
      verdict: 'errors',
      severity: 'warning',
      summary: `No limit stays full, but in ${seconds} s Weir refused ${refused} requests or connections, and ${errors} of ${requests} requests ended in a 5xx.`,
      action:
        refused > 0
          ? 'If bursts like this recur, lengthen the queue that refused them.'
          : "Look at the upstreams' health and at the log.",
      figures: { requests, errors, refused },
    };
  }
  if (requests < LEAST_REQUESTS)
    return tooLittle(`${requests} of the ${LEAST_REQUESTS} requests needed came in ${seconds} s`);
  const requestsPerSecond = round(requests / sum(window, ({ length }) => length));
  const threadsInUse = round(mean(window, ({ executor }) => Math.min(executor.demand, executor.limit)));
  return {
    verdict: 'ok',
    severity: 'info',
    summary: `All is well: ${requestsPerSecond} requests a second use ${threadsInUse} threads on average, and no limit stays full.`,
    figures: {
      requestsPerSecond,
      threadsInUse,
      utilization: round(mean(window, (second) => second.utilization)),
    },
  };
}
