// Turns the replicas' findings into the fleet's, and says which to scale: Weir, the service, or neither.

import type { Config } from '../../core/config/schema.ts';
import { type Finding, gravestFirst, scaleFor } from '../advice/finding.ts';
import { suggestedFor } from '../advice/pressure.ts';
import { mean, percent, round, sum } from '../advice/second.ts';
import { countOf, listOf, nameOf, nameOfUnanswered } from './names.ts';
import type { ReportedFinding } from './report.ts';
import type { FleetStatus, ReplicaStatus } from './status.ts';

/** A fleet that uses less than this of a resource has room. It is the chart's default for the autoscaler. */
const ROOMY = 0.7;
const FULL = 0.95;

export interface FleetFacts {
  status: FleetStatus;
  opinions: Opinion[];
  config: Config;
  /** A tuning reaches every replica. */
  sharesTunings: boolean;
}

/** A finding, and the replica that made it. */
export interface Opinion extends ReportedFinding {
  from: ReplicaStatus;
}

export function adviseFleet(facts: FleetFacts): Finding[] {
  const problems = facts.opinions.filter(({ severity }) => severity !== 'info');
  const groups = new Map<string, Opinion[]>();
  for (const opinion of problems.sort(mostPressedFirst)) {
    const { verdict, upstream, connector } = opinion;
    const key = JSON.stringify([isHeldByService(opinion, facts) || verdict, upstream, connector]);
    groups.set(key, [...(groups.get(key) ?? []), opinion]);
  }
  const findings = [...groups.values()].map((group) => findingOf(group, facts));
  const fullServices = new Set(
    findings.filter(({ scale }) => scale === 'service').map(({ upstream }) => upstream),
  );
  return [
    // More threads in one replica would only send more to a service that another has found full.
    ...findings
      .filter(
        ({ verdict, upstream }) => verdict !== 'too-few-threads' || !upstream || !fullServices.has(upstream),
      )
      .map((finding) => withTuningThatReaches(finding, facts)),
    ...(problems.length === 0 ? [calm(facts)] : []),
    ...unanswered(facts.status),
  ].sort(gravestFirst);
}

function mostPressedFirst(one: Opinion, other: Opinion): number {
  return gravestFirst(one, other) || (other.figures.needed ?? 0) - (one.figures.needed ?? 0);
}

/** A replica whose slots are full cannot see that the fleet has used up a fixed limit as well. */
function isHeldByService(opinion: Opinion, facts: FleetFacts): boolean {
  const { verdict } = opinion;
  return verdict === 'upstream-limited' || (verdict === 'too-few-threads' && isAtFixedLimit(opinion, facts));
}

function isAtFixedLimit({ upstream, figures }: Opinion, { status, config }: FleetFacts): boolean {
  if (figures.fleetMaxConcurrency !== undefined) return true;
  const fixed = config.upstreams[upstream ?? '']?.fleetMaxConcurrency ?? -1;
  return fixed > 0 && (status.upstreams[upstream!]?.inFlight ?? 0) >= fixed * FULL;
}

function findingOf(group: Opinion[], facts: FleetFacts): Finding {
  const { from, ...worst } = group[0]!;
  const { replicas } = facts.status;
  const names = group.map((opinion) => nameOf(opinion.from, replicas));
  const where =
    group.length === 1
      ? `On ${names[0]}:`
      : `On ${group.length} of ${replicas.length} replicas, such as ${names[0]}:`;
  const finding: Finding = {
    ...worst,
    scale: worst.scale ?? scaleFor(worst.verdict),
    summary: `${where} ${worst.summary}`,
    replicas: group.map((opinion) => opinion.from.id),
  };
  if (!isHeldByService(group[0]!, facts))
    return finding.scale === 'weir' ? ifUneven(finding, facts) : finding;

  const isFixed = group.some((opinion) => isAtFixedLimit(opinion, facts));
  if (isFixed || group.some(({ figures }) => figures.fleetLimit !== undefined))
    return { ...finding, ...atFleetLimit(group, isFixed, facts) };
  // An earlier release takes no share, so a higher maxConcurrency would let it send more on top of the fleet's limit.
  const isShared = (facts.status.upstreams[worst.upstream ?? '']?.fleetLimit ?? -1) !== -1;
  if (isShared && replicas.some(({ inTouch }) => inTouch === null)) {
    const action =
      'Finish the upgrade before raising maxConcurrency: an earlier release ignores the limit of the fleet.';
    return { ...finding, scale: 'neither', action, tuning: undefined };
  }
  return finding;
}

function atFleetLimit(group: Opinion[], isFixed: boolean, { status }: FleetFacts): Partial<Finding> {
  const name = group[0]!.upstream ?? '';
  const total = (key: string): number => round(sum(group, ({ figures }) => Math.max(0, figures[key] ?? 0)));
  const { fleetLimit = -1, inFlight = 0 } = status.upstreams[name] ?? {};
  const limit = fleetLimit === -1 ? total('limit') : fleetLimit;
  const queued = total('queued');
  const rejectedPerSecond = total('rejectedPerSecond');
  // The replicas that keep up use the rest of the limit, and still need it.
  const needed = round(total('needed') + Math.max(0, inFlight - total('limit')));
  const suggested = suggestedFor(needed, limit);
  const mayRaise = isFixed && !group.some(({ figures }) => figures.overloadedShare !== undefined);
  const addCapacity = `Add capacity to ${name}, or send it less.`;
  return {
    verdict: 'upstream-limited',
    scale: 'service',
    summary:
      `The fleet has reached ${isFixed ? 'fleetMaxConcurrency' : 'the adaptive limit'} of ${limit} for upstream ${name}: ` +
      `${queued} requests wait, and ${rejectedPerSecond} a second are refused. More threads or replicas of Weir would not help.`,
    action: mayRaise
      ? `Add capacity to ${name}. Once it may be sent ${suggested} requests at once, raise its fleetMaxConcurrency.`
      : addCapacity,
    figures: {
      fleetLimit: limit,
      queued,
      needed,
      servedPerSecond: total('servedPerSecond'),
      rejectedPerSecond,
    },
    tuning: mayRaise ? { [`upstreams.${name}.fleetMaxConcurrency`]: suggested } : undefined,
  };
}

/** Some replicas are short of something that the fleet has enough of. */
function ifUneven(finding: Finding, { status }: FleetFacts): Finding {
  const fleetUse = useOf(finding, status);
  if (finding.replicas!.length === status.replicas.length || fleetUse >= ROOMY) return finding;
  const meanwhile = finding.tuning ? ` Meanwhile: ${finding.action}` : '';
  return {
    ...finding,
    scale: 'neither',
    summary: `${finding.summary} The fleet as a whole is at ${percent(fleetUse)}, so more replicas would not help.`,
    action: `Spread the traffic more evenly: check the load balancer, or shorten maxConnectionAge.${meanwhile}`,
    figures: { ...finding.figures, fleetUse: round(fleetUse) },
  };
}

function useOf({ verdict, connector }: Finding, { executor, connectors, replicas }: FleetStatus): number {
  if (verdict === 'too-few-threads') return executor.saturation;
  if (verdict === 'pollers-busy')
    return mean(
      replicas.flatMap(({ pollers }) => pollers),
      ({ utilization }) => utilization,
    );
  const { connections = 0, acceptQueue = 0, maxConnections = -1 } = connectors[connector ?? ''] ?? {};
  return maxConnections > 0 ? (connections + acceptQueue) / maxConnections : 0;
}

/** Without a shared store a tuning stays on the replica that was asked, which may not be the one that needs it. */
function withTuningThatReaches(finding: Finding, { status, sharesTunings }: FleetFacts): Finding {
  const { tuning, ...rest } = finding;
  if (!tuning) return rest;
  const self = status.replicas.find((replica) => replica.self)!;
  if (self.state === 'draining') return rest;
  return sharesTunings ? finding : { ...rest, action: `${rest.action} Change it on each replica.` };
}

function calm({ status, opinions }: FleetFacts): Finding {
  const well = opinions.filter(({ verdict }) => verdict === 'ok');
  const count = countOf(status.replicas.length, status.unanswered.length);
  const rest = { severity: 'info', scale: 'neither' } as const;
  if (well.length === 0) {
    const summary = `Too little data: none of ${count} has measured enough requests under its present limits.`;
    return { verdict: 'too-little-data', ...rest, summary, figures: { replicas: status.replicas.length } };
  }
  const requestsPerSecond = round(sum(well, ({ figures }) => figures.requestsPerSecond ?? 0));
  const threadsInUse = round(sum(well, ({ figures }) => figures.threadsInUse ?? 0));
  return {
    verdict: 'ok',
    ...rest,
    summary: `All is well on ${count}: ${requestsPerSecond} requests a second use ${threadsInUse} threads on average, and no limit stays full.`,
    figures: { replicas: status.replicas.length, requestsPerSecond, threadsInUse },
  };
}

function unanswered(status: FleetStatus): Finding[] {
  if (status.unanswered.length === 0) return [];
  return [
    {
      verdict: 'unanswered',
      severity: 'warning',
      scale: 'neither',
      summary: `No answer came from ${listOf(status.unanswered.map(nameOfUnanswered))}, so the figures and the advice cover only the other replicas.`,
      action:
        'Unless those replicas are starting or stopping, check that they run and that their admin port can be reached.',
      figures: { answered: status.replicas.length, unanswered: status.unanswered.length },
    },
  ];
}
