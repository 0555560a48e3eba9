// Lays out a gateway's status and advice for reading.

import type { LimitsView, OverridesView } from '../../../control-plane/sources/overrides/limits.ts';
import type { Status } from '../../../control-plane/status.ts';
import { flatten } from '../../../core/config/key-paths.ts';
import { showLimit, showUptime, showValue } from '../../../core/config/show-values.ts';
import { type Advice, type Finding, SCALE_WORDS } from '../../advice/finding.ts';
import { percent } from '../../advice/second.ts';
import { countOf, nameOfUnanswered } from '../../fleet/names.ts';
import type { FleetStatus } from '../../fleet/status.ts';
import type { Figures } from '../../fleet/totals.ts';
import { indented, table } from './terminal.ts';

export function statusReport(status: Status, advice: Advice, limits: LimitsView | undefined): string[] {
  return joined([
    summary(status),
    executorTable(status),
    connectorTable(status),
    upstreamTable(status),
    limits ? overrideTable('OVERRIDE', limits, limits) : [],
    limits?.local ? overrideTable('LOCAL OVERRIDE', limits.local, limits) : [],
    adviceReport(advice),
    warning('The last reload failed, so the configuration before it still runs:', status.config.error),
    warning('These changes in the file wait for a restart:', status.config.needsRestart.join('\n')),
    warning(
      'These overrides do not fit the configuration and have no effect:',
      status.overrides.dormant.join('\n'),
    ),
    warning('The store of overrides has a problem:', status.overrides.error),
    warning('Gateway API is not followed in full:', status.gatewayApi?.error),
  ]);
}

export function fleetReport(status: FleetStatus, advice: Advice, limits: LimitsView): string[] {
  const { replicas, unanswered } = status;
  return joined([
    [`Weir fleet: ${countOf(replicas.length, unanswered.length)}${unanswered.length > 0 ? ' answered' : ''}`],
    replicaTable(status),
    table(
      ['NO ANSWER FROM', 'REASON'],
      unanswered.map((one) => [nameOfUnanswered(one), one.error]),
    ),
    executorTable(status),
    connectorTable(status),
    upstreamTable(status),
    limits.scope === 'fleet' ? overrideTable('OVERRIDE', limits, limits) : [],
    adviceReport(advice),
  ]);
}

function replicaTable({ replicas }: FleetStatus): string[] {
  return table(
    [
      'REPLICA',
      'ADDRESS',
      'STATE',
      'VERSION',
      'UP',
      'REQ/S',
      'REFUSED/S',
      'BUSY',
      'WAITING',
      'POLLERS',
      'NOTES',
    ],
    replicas.map(({ executor, pollers, ...one }) => [
      one.replica,
      one.addresses[0] ?? '-',
      one.state,
      one.version,
      showUptime(one.uptimeSeconds),
      one.requestsPerSecond,
      one.rejectedPerSecond,
      use(executor.busy, executor.maxThreads),
      executor.queued + one.upstreams.queued,
      percent(pollers.reduce((most, { utilization }) => Math.max(most, utilization), 0)),
      one.warnings.join('; '),
    ]),
  );
}

function joined(sections: string[][]): string[] {
  return sections
    .filter((lines) => lines.length > 0)
    .flatMap((lines, index) => (index ? ['', ...lines] : lines));
}

function summary({ version, replica, state, uptimeSeconds, pollers, config, overrides }: Status): string[] {
  const loads = pollers.map(({ utilization, stuck }) => (stuck ? 'STUCK' : `${percent(utilization)} busy`));
  return [
    `Weir ${version} on ${replica}: ${state}, up ${showUptime(uptimeSeconds)}`,
    `Pollers: ${loads.join(', ')}`,
    ...(config.file ? [`Configuration: ${config.file}, loaded ${config.loadedAt}`] : []),
    ...(overrides.scope === 'fleet' ? ['Tuning: reaches every replica, unless --local is given'] : []),
  ];
}

function executorTable({ executor }: Figures): string[] {
  const { busy, maxThreads, queued, maxQueueSize, streams, saturation, rejected } = executor;
  return table(
    ['EXECUTOR', 'BUSY', 'QUEUED', 'STREAMS', 'SATURATION', 'REFUSED'],
    [
      [
        'slots',
        use(busy, maxThreads),
        use(queued, maxQueueSize),
        streams,
        percent(saturation),
        sum(rejected),
      ],
    ],
  );
}

function connectorTable({ connectors }: Figures): string[] {
  return table(
    ['CONNECTOR', 'CONNECTIONS', 'ACCEPT QUEUE', 'REFUSED', 'STATE'],
    Object.entries(connectors).map(([name, connector]) => [
      name,
      use(connector.connections, connector.maxConnections),
      use(connector.acceptQueue, connector.acceptCount),
      sum(connector.rejected),
      connector.paused ? 'paused' : 'open',
    ]),
  );
}

function upstreamTable({ upstreams }: Figures): string[] {
  // An earlier release has no such field.
  const isShared = Object.values(upstreams).some(({ fleetLimit = -1 }) => fleetLimit !== -1);
  return table(
    [
      'UPSTREAM',
      'IN FLIGHT',
      ...(isShared ? ['FLEET LIMIT'] : []),
      'QUEUED',
      'CONNECTIONS',
      'HEALTHY',
      'RETRIES',
      'REFUSED',
    ],
    Object.entries(upstreams).map(([name, upstream]) => [
      name,
      use(upstream.inFlight, upstream.limit),
      ...(isShared ? [showLimit(upstream.fleetLimit)] : []),
      use(upstream.queued, upstream.maxQueueSize),
      upstream.connections,
      `${upstream.targets.filter(({ healthy }) => healthy).length}/${upstream.targets.length}`,
      upstream.retries,
      sum(upstream.rejected),
    ]),
  );
}

function overrideTable(
  heading: string,
  { overrides, expires }: OverridesView,
  { configured }: LimitsView,
): string[] {
  const beneath = new Map(flatten(configured));
  return table(
    [heading, 'VALUE', 'CONFIGURED', 'UNTIL'],
    flatten(overrides).map(([key, value]) => [
      key,
      showValue(key, value),
      showValue(key, beneath.get(key)),
      expires[key] ?? 'reset',
    ]),
  );
}

function warning(heading: string, text: string | undefined): string[] {
  return text ? [heading, ...indented(text)] : [];
}

function use(used: number, limit: number): string {
  return `${used}/${showLimit(limit)}${limit > 0 && used >= limit ? ' FULL' : ''}`;
}

function sum(counts: Record<string, number>): number {
  return Object.values(counts).reduce((total, count) => total + count, 0);
}

const WIDTH = 96;
const LINE = new RegExp(`\\S.{0,${WIDTH - 1}}(?= |$)|\\S+`, 'g');

function adviceReport({ findings }: Advice): string[] {
  return findings.flatMap(findingReport);
}

function findingReport({ verdict, severity, scale, summary, action = '', tuning }: Finding): string[] {
  const settings = Object.entries(tuning ?? {}).map(([key, value]) => `${key}=${value}`);
  return [
    `Advice: ${verdict}${severity === 'info' ? '' : ` (${severity})`}`,
    ...[summary, action].flatMap((text) => text.match(LINE) ?? []).flatMap(indented),
    ...(scale && verdict !== 'too-little-data' ? indented(SCALE_WORDS[scale]) : []),
    ...(tuning ? indented(`$ weir tune ${settings.join(' ')}`) : []),
  ];
}
