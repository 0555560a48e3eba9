// A connector admits nobody more: it is paused, or at maxConnections with connections that are idle or all at work.

import { bottlenecksOf } from '../bottleneck.ts';
import type { Facts, Observation } from '../finding.ts';
import { lasting } from '../pressure.ts';
import type { Second } from '../second.ts';
import { mean, round, sum } from '../second.ts';
import { descriptorsNeeded } from './file-descriptors.ts';

const FULL = 0.95;

export function fullConnectors(facts: Facts): Observation[] {
  return Object.keys(facts.config.connectors)
    .filter((name) => !facts.paused.has(name))
    .flatMap((name) => examine(name, facts));
}

function examine(name: string, facts: Facts): Observation[] {
  const seconds = lasting(
    facts.window,
    ({ connectors }) => connectors[name]!.demand >= connectors[name]!.limit * FULL,
  );
  if (seconds.length === 0) return [];
  const { maxConnections } = facts.config.connectors[name]!;
  const demand = mean(seconds, ({ connectors }) => connectors[name]!.demand);
  const rejected = mean(seconds, ({ connectors, length }) => connectors[name]!.rejected / length);
  const open = Math.min(demand, maxConnections);
  // Requests are not counted by connector, so at least this many are idle.
  const idle = Math.max(0, Math.round(open - mean(seconds, requestsInProgress)));
  const isIdle = idle >= open / 2;
  // More connections would only lengthen a queue further on.
  if (!isIdle && bottlenecksOf(facts).length > 0) return [];

  const suggested = Math.ceil(Math.max(demand, maxConnections) * 2);
  const fits = descriptorsNeeded(facts) + suggested - maxConnections <= facts.descriptorLimit;
  const raise = `Raise ${fits ? '' : 'the file-descriptor limit, and then '}maxConnections to ${suggested}.`;
  const shorten =
    ' A shorter keepAliveTimeout also helps, but keep it above that of a load balancer in front.';
  return [
    {
      verdict: isIdle ? 'idle-connections' : 'too-few-connections',
      severity: rejected > 0 ? 'critical' : 'warning',
      connector: name,
      summary: isIdle
        ? `Idle connections fill connector ${name}: ${idle} of the ${maxConnections} that it allows carry no request.`
        : `Connector ${name} is at its ${maxConnections} connections, most of them at work, while no request queues for a thread.`,
      action: isIdle ? raise + shorten : raise,
      figures: { maxConnections, idle, waiting: round(demand - open), rejectedPerSecond: round(rejected) },
      ...(fits && { tuning: { [`connectors.${name}.maxConnections`]: suggested } }),
    },
  ];
}

function requestsInProgress({ executor, streams, upstreams }: Second): number {
  return executor.demand + streams + sum(Object.values(upstreams), ({ queued }) => queued);
}

/** A connector admits nobody, since an operator has paused it. */
export function paused(facts: Facts): Observation[] {
  return [...facts.paused].map((name) => ({
    verdict: 'paused',
    severity: 'warning',
    connector: name,
    summary: `Connector ${name} is paused, so new connections wait in its accept queue.`,
    action: 'Resume it when it should take traffic.',
    figures: {},
  }));
}
