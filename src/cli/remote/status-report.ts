// Lays out a gateway's status for reading.

import { percent } from '../../advice/figures.ts';
import type { Advice } from '../../advice/finding.ts';
import { showLimit, showUptime, showValue } from '../../config/show-values.ts';
import type { ControlStatus, VersionedLimits } from '../../control/control.ts';
import type { OverridesView } from '../../control/layers.ts';
import { adviceReport } from './advice-report.ts';
import { flatten } from './dotted-keys.ts';
import { indented, table } from './terminal.ts';

export function statusReport(
  status: ControlStatus,
  advice: Advice,
  limits: VersionedLimits | undefined,
): string[] {
  const sections = [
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
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .flatMap((lines, index) => (index ? ['', ...lines] : lines));
}

function summary({
  version,
  replica,
  state,
  uptimeSeconds,
  pollers,
  config,
  overrides,
}: ControlStatus): string[] {
  const loads = pollers.map(({ utilization, stuck }) => (stuck ? 'STUCK' : `${percent(utilization)} busy`));
  return [
    `Weir ${version} on ${replica}: ${state}, up ${showUptime(uptimeSeconds)}`,
    `Pollers: ${loads.join(', ')}`,
    ...(config.file ? [`Configuration: ${config.file}, loaded ${config.loadedAt}`] : []),
    ...(overrides.scope === 'fleet' ? ['Tuning: reaches every replica, unless --local is given'] : []),
  ];
}

function executorTable({ executor }: ControlStatus): string[] {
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

function connectorTable({ connectors }: ControlStatus): string[] {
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

function upstreamTable({ upstreams }: ControlStatus): string[] {
  return table(
    ['UPSTREAM', 'IN FLIGHT', 'QUEUED', 'CONNECTIONS', 'HEALTHY', 'RETRIES', 'REFUSED'],
    Object.entries(upstreams).map(([name, upstream]) => [
      name,
      use(upstream.inFlight, upstream.limit),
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
  { configured }: VersionedLimits,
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
