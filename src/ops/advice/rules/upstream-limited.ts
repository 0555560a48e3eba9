// The upstream, or the limit that guards it, is what requests wait for.

import { type Bottleneck, bottlenecksOf, figuresOf, isStalled } from '../bottleneck.ts';
import type { Facts, Observation } from '../finding.ts';
import { round } from '../second.ts';
import { pollersBusy } from './pollers-busy.ts';

const LIMIT_NAMES = {
  adaptive: 'the adaptive limit',
  bulkhead: 'maxConcurrency',
  fleet: 'fleetMaxConcurrency',
};

export function upstreamLimited(facts: Facts): Observation[] {
  // An upstream's latency is timed by the pollers, so it includes their own delay.
  if (pollersBusy(facts).length > 0) return [];
  return bottlenecksOf(facts)
    .filter((one) => (one.kind !== 'threads' || one.upstream?.room === 'none') && !isStalled(one))
    .map((bottleneck) => ({
      verdict: 'upstream-limited',
      severity: bottleneck.severity,
      upstream: bottleneck.upstream?.name,
      figures: figuresOf(bottleneck),
      ...explain(bottleneck, facts.hasPeers),
    }));
}

type Explanation = Pick<Observation, 'summary' | 'action' | 'tuning' | 'scale'>;

function explain(bottleneck: Bottleneck, hasPeers: boolean): Explanation {
  const { kind, upstream, limit, fleetLimit, queued } = bottleneck;
  const { name, room, evidence } = upstream!;
  const addCapacity = `Add capacity to ${name}, or send it less.`;
  if (kind === 'threads') {
    return {
      summary: `Upstream ${name} is the limit, so more threads would only queue there. ${evidence}`,
      action: `${addCapacity} With upstreams.${name}.adaptive, Weir keeps the excess away from it.`,
    };
  }
  const what = LIMIT_NAMES[kind];
  if (kind !== 'bulkhead' && hasPeers && fleetLimit < Infinity) {
    // One replica knows neither the service's whole load nor the fleet's demand, so it suggests no size.
    const raise = ` If it can take more, raise its fleetMaxConcurrency; weir status --fleet suggests a value.`;
    return {
      summary: `${round(queued)} requests wait for upstream ${name}. This replica's share of ${what} of ${fleetLimit} is ${limit}. More threads or replicas of Weir would not help.`,
      action: kind === 'fleet' ? addCapacity + raise : addCapacity,
    };
  }
  const waiting = `${round(queued)} requests wait for upstream ${name}, where ${what} of ${limit} is reached. More threads would not help.`;
  if (kind === 'adaptive') return { summary: waiting, action: addCapacity };
  const summary = `${waiting} ${evidence}`;
  if (room === 'none') return { summary, action: addCapacity };
  // Beyond the fleet's limit, a higher maxConcurrency would change nothing.
  const suggested = Math.min(bottleneck.suggested, kind === 'bulkhead' ? fleetLimit : Infinity);
  if (suggested <= limit) return { summary, action: addCapacity };
  return {
    scale: room === 'some' ? 'neither' : 'service',
    summary,
    action: `If ${name} may be sent ${suggested} requests at once${hasPeers ? ' by each replica' : ''}, raise its ${what}. Otherwise add capacity.`,
    tuning: { [`upstreams.${name}.${what}`]: suggested },
  };
}

/** The replica cannot reach most of its fleet, so it limits upstreams by itself. */
export function cutOff({ config, fleetOf }: Facts): Observation[] {
  const upstreams = Object.keys(config.upstreams).filter((name) => !fleetOf(name).isInTouch).length;
  if (upstreams === 0) return [];
  return [
    {
      verdict: 'cut-off',
      severity: 'warning',
      summary:
        'The replica cannot reach most of its peers. It keeps at most its last share of a fixed limit, and learns adaptive limits alone.',
      action:
        'Check fleet.peers, that the replicas have the same admin token, and that they may reach each other on the admin port.',
      figures: { upstreams },
    },
  ];
}
