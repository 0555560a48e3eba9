// Every metric that Weir serves. No label value comes from a request.

import { Registry } from 'prom-client';
import type { LedgerReading, Rejection } from '../../admission/ledger.ts';
import { type Lifecycle, STATES } from '../../control/lifecycle.ts';
import { type Status, statusOf } from '../../control/status.ts';
import {
  ExecutorRow,
  OTHER_CODE,
  RouteRow,
  type Row,
  readCodes,
  readHistogram,
} from '../../telemetry/counters.ts';
import { Catalog, type Sample } from './catalog.ts';

/** The `route` of requests that matched none. No route's name can start with an underscore. */
const UNROUTED = '_unrouted';

export function createRegistry(gateway: Lifecycle): Registry {
  const registry = new Registry();
  const catalog = new Catalog(registry);
  addExecutor(catalog, gateway);
  addConnectors(catalog, gateway);
  addTraffic(catalog, gateway);
  addProcess(catalog, gateway);
  return registry;
}

function addExecutor(catalog: Catalog, gateway: Lifecycle): void {
  const { ledger, rows } = gateway.shared.executor;
  const gauge = (name: string, help: string, figure: keyof Status['executor']): void =>
    catalog.gauge(`weir_executor_${name}`, help, [], () => [
      [{}, unlimitedAsInfinity(statusOf(gateway).executor[figure])],
    ]);
  gauge('threads_busy', 'Requests that hold a slot.', 'busy');
  gauge('threads_max', 'The number of slots: maxThreads.', 'maxThreads');
  gauge('queue_depth', 'Requests that wait for a slot.', 'queued');
  gauge('queue_capacity', 'The most requests that may wait: maxQueueSize.', 'maxQueueSize');
  gauge('streams', 'Requests that gave their slot back early and still run.', 'streams');
  gauge('saturation', '(busy + queued) / maxThreads. Above 1, requests are queueing.', 'saturation');
  catalog.counter(
    'weir_executor_demand_seconds_total',
    'The time integral of busy + queued. Its rate is the mean demand for slots.',
    [],
    () => [[{}, ledger.read().demandSeconds]],
  );
  catalog.histogram(
    'weir_executor_queue_wait_seconds',
    'How long requests waited before they got a slot.',
    [],
    () => [[{}, readHistogram(rows, ExecutorRow.queueWait)]],
  );
  catalog.counter('weir_executor_rejected_requests_total', 'Requests refused a slot.', ['reason'], () =>
    rejections({}, 'queue', ledger.read()),
  );
}

function addConnectors(catalog: Catalog, gateway: Lifecycle): void {
  const gauge = (name: string, help: string, figure: keyof Status['connectors'][string]): void =>
    catalog.gauge(`weir_connector_${name}`, help, ['connector'], () =>
      Object.entries(statusOf(gateway).connectors).map(([connector, figures]) => [
        { connector },
        unlimitedAsInfinity(Number(figures[figure])),
      ]),
    );
  gauge('connections', 'Connections being served.', 'connections');
  gauge('connections_max', 'The most connections served at once: maxConnections.', 'maxConnections');
  gauge('accept_queue_depth', 'Connections that wait, unread, to be served.', 'acceptQueue');
  gauge('accept_queue_capacity', 'The most connections that may wait: acceptCount.', 'acceptCount');
  gauge('paused', '1 while the connector is paused.', 'paused');
  catalog.counter(
    'weir_connector_rejected_connections_total',
    'Connections turned away.',
    ['connector', 'reason'],
    () =>
      Object.entries(gateway.shared.connectors).flatMap(([connector, ledger]) =>
        rejections({ connector }, 'accept_queue', ledger.read()),
      ),
  );
}

function addTraffic(catalog: Catalog, { shared }: Lifecycle): void {
  const routes = (): [string, Row[]][] => [...Object.entries(shared.routes), [UNROUTED, shared.unrouted]];
  catalog.counter(
    'weir_http_requests_total',
    'Finished requests. Code 499 stands for one that ended before any response.',
    ['route', 'code'],
    () =>
      routes().flatMap(([route, rows]) =>
        [...readCodes(rows)].map(
          ([code, count]): Sample => [{ route, code: code === OTHER_CODE ? 'other' : code }, count],
        ),
      ),
  );
  catalog.histogram(
    'weir_http_request_duration_seconds',
    'From the request head to the end of the response, without tunnels and event streams.',
    ['route'],
    () => routes().map(([route, rows]) => [{ route }, readHistogram(rows, RouteRow.duration)]),
  );
}

function addProcess(catalog: Catalog, gateway: Lifecycle): void {
  catalog.gauge(
    'weir_poller_utilization',
    "The share of the last second that a poller's event loop was busy.",
    ['poller'],
    () => gateway.pollers.threads.map(({ utilization }, poller) => [{ poller }, utilization]),
  );
  catalog.gauge('weir_lifecycle_state', '1 for the state that the gateway is in.', ['state'], () =>
    STATES.map((state) => [{ state }, Number(state === gateway.state)]),
  );
}

function rejections(labels: Sample[0], queue: string, { rejected }: LedgerReading): Sample[] {
  const reasonOf = (rejection: Rejection): string =>
    rejection === 'shutdown' ? rejection : `${queue}_${rejection}`;
  return Object.entries(rejected).map(([rejection, count]) => [
    { ...labels, reason: reasonOf(rejection as Rejection) },
    count,
  ]);
}

/** So that use divided by an absent limit is 0, not negative. */
function unlimitedAsInfinity(value: number): number {
  return value === -1 ? Infinity : value;
}
