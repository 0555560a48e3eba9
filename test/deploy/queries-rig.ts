// A real Prometheus that scrapes two fleets: one loaded past its limits, and an idle one that has none.

import { vi } from 'vitest';
import { startApiServer } from '../support/api-server.ts';
import { createAuthority } from '../support/certificates.ts';
import { cleanUp } from '../support/cleanup.ts';
import { kubeconfig } from '../support/credentials.ts';
import { startTestGateway, type TestGateway } from '../support/gateway.ts';
import { clientOf, startService } from '../support/grpc.ts';
import { startPrometheus } from '../support/prometheus.ts';
import { startUpstream } from '../support/upstream.ts';

// The target labels that the chart's ServiceMonitor gives a release named `weir`.
export const NAMESPACE = 'default';
export const JOB = 'weir-admin';
export const POD = 'weir-0';

export const MAX_THREADS = 4;

const CLIENTS = 12;
export const SERVICE_TIME = 200;

export async function startScrapedFleets() {
  const upstream = await startUpstream((_, response) => setTimeout(() => response.end(), SERVICE_TIME));
  const { files } = await (await createAuthority()).issue();
  const service = await startService();
  // It has no Gateway API definitions, which is enough for those metrics to exist.
  vi.stubEnv('KUBECONFIG', kubeconfig(await startApiServer()));
  const loaded = await startTestGateway({
    gatewayApi: { configMap: 'weir-gateways', podSelector: { app: 'weir' } },
    connectors: { http: { h2c: true }, https: { host: '127.0.0.1', port: 0, tls: files } },
    executor: { maxThreads: MAX_THREADS, maxQueueSize: 2 },
    upstreams: {
      app: { targets: [upstream.url], maxConcurrency: 8 },
      rpc: { targets: [service.url], protocol: 'http2' },
    },
    routes: { all: { path: '/', split: { app: 1 } }, rpc: { path: '/test.Words', upstream: 'rpc' } },
  });
  const caller = clientOf(loaded);
  await caller.ask('x');
  service.handlers.unary = (_, done) => done(new Error('broken'));
  const idle = await startTestGateway({
    connectors: { http: { maxConnections: -1, acceptCount: -1 } },
    executor: { maxThreads: -1, maxQueueSize: -1 },
    routes: { all: { path: '/', respond: { status: 200 } } },
  });
  const prometheus = await startPrometheus([loaded.addresses.admin, idle.addresses.admin], {
    scrape_configs: [scrapeJob(JOB, POD, loaded), scrapeJob('idle', 'idle-0', idle)],
  });

  // Twice as many clients as the slots and the queue hold.
  const load = setInterval(() => {
    callInTurn(caller);
    // Those under way when the test ends are cut off.
    for (let client = 0; client < CLIENTS; client++) request(loaded.url).catch(() => {});
  }, SERVICE_TIME);
  cleanUp(() => clearInterval(load));
  // The alert on errors leaves out a route with fewer requests than this.
  const enough = `increase(weir_http_requests_total{route="all", code="200"}[1m]) > 30
    and on () sum(rate(weir_grpc_calls_total[5m])) > 0.15`;
  await vi.waitUntil(async () => (await prometheus.query(enough)).length > 0, {
    timeout: 20_000,
    interval: 200,
  });
  return prometheus;
}

async function request(url: string): Promise<void> {
  await (await fetch(url)).arrayBuffer();
}

/** One at a time, so that they leave the slots to the other requests. */
async function callInTurn(caller: ReturnType<typeof clientOf>): Promise<void> {
  for (let call = 0; call < 4; call++) await caller.ask('x').catch(() => {});
}

function scrapeJob(name: string, pod: string, { addresses: { admin } }: TestGateway) {
  const labels = { namespace: NAMESPACE, pod };
  return { job_name: name, static_configs: [{ targets: [new URL(admin.url).host], labels }] };
}
