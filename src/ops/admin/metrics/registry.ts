// Every metric that Weir serves, and the page that a scrape gets.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { prometheusContentType } from 'prom-client';
import type { ControlPlane } from '../../../control-plane/control-plane.ts';
import { statusOf } from '../../../control-plane/status.ts';
import { CERTIFICATE_METRICS } from './certificates.ts';
import { CONNECTOR_METRICS } from './connectors.ts';
import { EXECUTOR_METRICS } from './executor.ts';
import { expose, exposeProcess } from './exposition.ts';
import { FLEET_METRICS } from './fleet.ts';
import { GATEWAY_METRICS } from './gateway.ts';
import { GATEWAY_API_METRICS } from './gateway-api.ts';
import type { Metric } from './metric.ts';
import { RELEASE_METRICS } from './releases.ts';
import { ROUTE_METRICS } from './routes.ts';
import { UPSTREAM_METRICS } from './upstreams.ts';

export const METRICS_BY_SUBJECT: Record<string, Metric[]> = {
  Executor: EXECUTOR_METRICS,
  Connectors: CONNECTOR_METRICS,
  Routes: ROUTE_METRICS,
  Releases: RELEASE_METRICS,
  Upstreams: UPSTREAM_METRICS,
  Certificates: CERTIFICATE_METRICS,
  Fleet: FLEET_METRICS,
  'Gateway API': GATEWAY_API_METRICS,
  Gateway: GATEWAY_METRICS,
};

interface Registry {
  contentType: string;
  metrics(): Promise<string>;
}

export function createRegistry(control: ControlPlane): Registry {
  const metrics = Object.values(METRICS_BY_SUBJECT).flat();
  return {
    contentType: prometheusContentType,
    async metrics(): Promise<string> {
      const scrape = { control, status: statusOf(control) };
      let page = '';
      for (const metric of metrics) {
        page += await expose(metric, scrape);
        // A long page should hold up no probe or tuning.
        await nextTurn();
      }
      return page + (await exposeProcess());
    },
  };
}
