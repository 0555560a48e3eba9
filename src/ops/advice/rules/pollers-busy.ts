// The pollers' event loops have no time to spare.

import type { Facts, Observation } from '../finding.ts';
import { lasting } from '../pressure.ts';
import { mean, percent, round } from '../second.ts';

const BUSY = 0.9;

export function pollersBusy({ window, pollers, cpus }: Facts): Observation[] {
  const seconds = lasting(window, ({ utilization }) => utilization >= BUSY);
  if (seconds.length === 0) return [];
  const utilization = mean(seconds, (second) => second.utilization);
  const rate = round(mean(seconds, ({ requests, length }) => requests / length));
  const remedy =
    pollers < cpus
      ? `Raise pollers from ${pollers} towards the ${cpus} CPUs, which takes a restart, or add replicas.`
      : 'Add replicas, or give this one more CPUs and pollers.';
  return [
    {
      verdict: 'pollers-busy',
      severity: 'critical',
      summary: `The pollers are out of CPU: ${percent(utilization)} busy at ${rate} requests a second. More threads would not help.`,
      action: `${remedy} Modules, compression and TLS all run on the pollers.`,
      figures: { utilization: round(utilization), pollers, cpus, requestsPerSecond: rate },
    },
  ];
}
