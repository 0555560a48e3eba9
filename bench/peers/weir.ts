// Weir as it is built, with one poller. Its metrics are always on.
import { fileURLToPath } from 'node:url';
import type { ConfigInput } from '../../src/core/config/schema.ts';
import { scenarios } from '../scenarios.ts';
import { writeScratch } from '../scratch.ts';
import { HOST } from '../service.ts';
import { ECHO_PATH, TRACES_PATH } from '../upstream.ts';
import type { Peer } from './peer.ts';

const MAIN: string = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** A variant replaces whole sections of the configuration. */
export function weir(variant: ConfigInput = {}): Peer {
  return ({ port, tls, isGrpc, upstream, nodeFlags }) => {
    const config: ConfigInput = {
      pollers: 1,
      connectors: { http: { host: HOST, port, tls, h2c: isGrpc, maxKeepAliveRequests: -1 } },
      upstreams: { app: { targets: [upstream.origin], protocol: isGrpc ? 'http2' : 'http1' } },
      routes: { all: { path: '/', upstream: 'app' } },
      admin: { port: 0 },
      log: { access: false },
      ...variant,
    };
    const file: string = writeScratch(`weir-${port}.json`, JSON.stringify(config));
    return [process.execPath, ...nodeFlags, MAIN, 'start', '--config', file];
  };
}

/** One route for each scenario's path, which the load takes, and as many others beside them as make `total`. */
export function manyRoutes(total: number): ConfigInput['routes'] {
  const paths: string[] = [ECHO_PATH, ...Object.values(scenarios).map(({ path }) => path)];
  const others: string[] = Array.from({ length: total - paths.length }, (_, i) => `/service-${i}/api`);
  return Object.fromEntries(
    [...others, ...paths].map((path, i) => [`route-${i}`, { path, upstream: 'app' }]),
  );
}

/** Four in ten are regular expressions, and most of those do not start with a plain segment. */
const KINDS: ((i: number) => object)[] = [
  (i) => ({ path: `/service-${i}/api`, stripPrefix: true }),
  (i) => ({ path: `/page-${i}`, pathType: 'exact' }),
  (i) => ({ path: `/Legacy-${i}`, ignoreCase: true }),
  (i) => ({ host: [`site-${i}.example.com`, `*.site-${i}.example.org`] }),
  (i) => ({ headers: { 'X-Tenant': `tenant-${i}` } }),
  (i) => ({ query: { version: `v${i}` }, methods: ['GET'] }),
  (i) => ({ path: `/shop-${i}(/|$)(.*)`, pathType: 'regex', rewrite: { path: '/$2' } }),
  (i) => ({ path: `/[a-z]{2}/catalog-${i}/[0-9]+`, pathType: 'regex' }),
  (i) => ({ path: `.*/report-${i}\\.(pdf|csv)`, pathType: 'regex', ignoreCase: true }),
  (i) => ({
    path: `/v[0-9]+/users/[^/]+/items-${i}`,
    pathType: 'regex',
    headers: { Accept: { regex: '.*json.*' } },
  }),
];

/** The load has no header or query to match, so it ends at a plain prefix, or else at a regular expression. */
export function mixedRoutes(total: number, winner: 'prefix' | 'regex'): ConfigInput['routes'] {
  const paths: string[] = [ECHO_PATH, ...Object.values(scenarios).map(({ path }) => path)];
  const taken: object[] = paths.map((path) =>
    winner === 'prefix' ? { path } : { path: `${path}(/.*)?`, pathType: 'regex' },
  );
  const others: object[] = Array.from({ length: total - taken.length }, (_, i) =>
    KINDS[i % KINDS.length]!(i),
  );
  return Object.fromEntries(
    [...others, ...taken].map((match, i) => [`route-${i}`, { ...match, upstream: 'app' }]),
  );
}

/** Samples 1% of requests. The upstream, on the load's core, takes the spans and discards them. */
export const tracedWeir: Peer = (placement) => [
  'env',
  `OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=${placement.upstream.origin}${TRACES_PATH}`,
  'OTEL_TRACES_SAMPLER=parentbased_traceidratio',
  'OTEL_TRACES_SAMPLER_ARG=0.01',
  // Spans leave within the round that made them, so that their export is counted.
  'OTEL_BSP_SCHEDULE_DELAY=500',
  ...weir()(placement),
];
