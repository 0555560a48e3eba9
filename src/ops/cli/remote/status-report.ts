// Lays out a gateway's status and advice for reading.

import type { LimitsView, OverridesView } from '../../../control-plane/sources/overrides/limits.ts';
import type { Status } from '../../../control-plane/status.ts';
import { flatten } from '../../../core/config/key-paths.ts';
import { showLimit, showUptime, showValue } from '../../../core/config/show-values.ts';
import type { Advice, Finding } from '../../advice/finding.ts';
import { percent } from '../../advice/second.ts';
import { indented, table } from './terminal.ts';

export function statusReport(status: Status, advice: Advice, limits: LimitsView | undefined): string[] {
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

function summary({ version, replica, state, uptimeSeconds, pollers, config, overrides }: Status): string[] {
  const loads = pollers.map(({ utilization, stuck }) => (stuck ? 'STUCK' : `${percent(utilization)} busy`));
  return [
    `Weir ${version} on ${replica}: ${state}, up ${showUptime(uptimeSeconds)}`,
    `Pollers: ${loads.join(', ')}`,
    ...(config.file ? [`Configuration: ${config.file}, loaded ${config.loadedAt}`] : []),
    ...(overrides.scope === 'fleet' ? ['Tuning: reaches every replica, unless --local is given'] : []),
  ];
}

function executorTable({ executor }: Status): string[] {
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

function connectorTable({ connectors }: Status): string[] {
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

function upstreamTable({ upstreams }: Status): string[] {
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

function findingReport({ verdict, severity, summary, action = '', tuning }: Finding): string[] {
  const settings = Object.entries(tuning ?? {}).map(([key, value]) => `${key}=${value}`);
  return [
    `Advice: ${verdict}${severity === 'info' ? '' : ` (${severity})`}`,
    ...[summary, action].flatMap((text) => text.match(LINE) ?? []).flatMap(indented),
    ...(tuning ? indented(`$ weir tune ${settings.join(' ')}`) : []),
  ];
}
