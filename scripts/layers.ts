// The layers of src/, from which both the linter's import rules and the manual's table of folders follow.

import { readdirSync } from 'node:fs';

/** From the top. A part imports only from the layers below its own. */
const LAYERS: Record<string, string>[] = [
  {
    cli: 'Commands, signals and exit codes; the demo',
    console: 'The page that runs in a browser, bundled by the build',
  },
  { 'index.ts': "The package's exports" },
  { 'gateway.ts': 'Starts the control plane and the admin server' },
  {
    admin: 'The Fastify server: probes, metrics, the API and the console',
    import: 'Turns Spring Boot and Tomcat files into a configuration',
  },
  { advice: 'The last five minutes, and the rules that name a bottleneck' },
  { control: 'The lifecycle, the poller threads, the shared memory, overrides and reloads' },
  {
    poller: "A poller's entry: wires the data plane, logs its requests, and drains it",
    discovery: 'DNS, health checks and ejection: which targets take requests',
    kubernetes: 'Reads, writes and watches one ConfigMap',
  },
  {
    connector: 'Listeners, the accept queue, and HTTP/1.1 and HTTP/2 connections from clients',
    routing: 'Finds the route of a request',
    executor: 'Takes and gives back the permits of a request',
    handlers: 'What answers: proxy, respond, redirect and module',
  },
  {
    valves: 'Steps between routing and the executor',
    upstream: 'Balancing, and the connection pools of each target',
    overload: 'Adaptive limits and the shedding of queues',
    tracing: 'OpenTelemetry spans',
  },
  {
    exchange: "One request and its response, free of any protocol; Weir's own refusals",
    http1: 'The codec: bytes in, events out, no I/O',
    modules: "Loads users' code, keeps it across reloads, and closes it",
    tls: 'Reads certificates and follows their renewal',
  },
  {
    admission: 'Limits with queues, and rate limits, exact across threads',
    telemetry: 'Shared counters and log output',
  },
  {
    io: 'The clock, deadlines, and batched socket reads and writes',
    config: 'The schema, its loader, and values as people write them',
  },
  { message: 'Heads and fields' },
];

const isFile = (part: string): boolean => part.endsWith('.ts');

/** A Biome configuration, which biome.json extends. */
export function importRules(): object {
  const parts = LAYERS.flatMap(Object.keys);
  const stray = readdirSync(new URL('../src', import.meta.url)).find(
    (name) => !name.startsWith('.') && !parts.includes(name),
  );
  if (stray) throw new Error(`src/${stray} needs a layer in scripts/layers.ts`);
  const overrides = LAYERS.flatMap((layer, depth) => {
    const notBelow = LAYERS.slice(0, depth + 1).flatMap(Object.keys);
    return Object.keys(layer).map((part) => forbid(part, notBelow));
  });
  return { overrides };
}

function forbid(part: string, notBelow: string[]): object {
  const group = notBelow
    .filter((other) => other !== part)
    .flatMap((other) => (isFile(other) ? [`../${other}`, `../../${other}`] : `**/${other}/**`));
  const message = `src/${part} imports only from the layers below it: see docs/architecture.md.`;
  const noRestrictedImports = { level: 'error', options: { patterns: [{ group, message }] } };
  return {
    includes: [isFile(part) ? `src/${part}` : `src/${part}/**`],
    linter: { rules: { style: { noRestrictedImports } } },
  };
}

export function layerTable(): string {
  const rows = LAYERS.flatMap((layer, depth) =>
    Object.entries(layer).map(([part, job]) => `| ${LAYERS.length - depth} | \`${part}\` | ${job} |`),
  );
  return ['| Layer | In `src/` | Job |', '|--:|---|---|', ...rows].join('\n');
}
