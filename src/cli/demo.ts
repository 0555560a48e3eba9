// `weir demo`: the gateway in front of a sample service, with limits small enough to reach by hand.

import { basename, relative } from 'node:path';
import type { Command } from 'commander';
import type { ConfigInput } from '../config/schema.ts';
import type { Gateway } from '../index.ts';
import { addPortOptions, type PortOptions } from './port-options.ts';
import { serve } from './serve.ts';

const SLOTS = 4;
const QUEUE_SIZE = 8;
const BURST = 20;

export function addDemoCommand(program: Command): void {
  const command = program
    .command('demo')
    .description('run the gateway in front of a sample service, on loopback');
  addPortOptions(command)
    .addHelpText('after', '\nExamples:\n  weir demo\n  weir demo --port 8000 --admin-port 8001')
    .action((options: PortOptions) => serve(() => configure(options), { onStarted: printTour }));
}

async function configure({ port, adminPort }: PortOptions): Promise<ConfigInput> {
  const { startSampleService } = await import('./sample-service.ts');
  return {
    pollers: 1,
    connectors: { http: { host: '127.0.0.1', port } },
    admin: { port: adminPort },
    executor: { maxThreads: SLOTS, maxQueueSize: QUEUE_SIZE },
    upstreams: { sample: { targets: [await startSampleService()] } },
    routes: { all: { upstream: 'sample' } },
    log: { access: false }, // or it would scroll the tour away
  };
}

function printTour({ addresses }: Gateway): void {
  const { url } = addresses.connectors.http!;
  const admin = `--admin ${addresses.admin.url}`;
  const weir = ownCommand();
  console.log(`
Weir is running at ${url} with ${SLOTS} slots and a queue of ${QUEUE_SIZE}. In another terminal, try:

  A quick answer, an echo of what the service receives, and an event stream:
    curl -i ${url}/fast
    curl -d hello ${url}/echo
    curl -N ${url}/stream

  ${BURST} slow requests at once. ${SLOTS} run, ${QUEUE_SIZE} queue and ${BURST - SLOTS - QUEUE_SIZE} get an immediate 503:
    seq ${BURST} | xargs -P ${BURST} -I{} curl -s -o /dev/null -w '%{http_code} after %{time_total}s\\n' ${url}/slow

  Watch the slots and the queue fill while those run:
    ${weir} status --watch ${admin}

  Make room for five minutes, then send the ${BURST} again. All run at once:
    ${weir} tune executor.maxThreads=${BURST} --ttl 5m ${admin}

  The same figures for Prometheus:
    curl -s ${addresses.admin.url}/metrics | grep ^weir_executor

Ctrl-C lets the requests in progress finish, then stops.
`);
}

/** How to run this program from another terminal in the same directory. A clone has no `weir` on its PATH. */
function ownCommand(): string {
  const script = process.argv[1]!;
  if (basename(script) === 'weir') return process.env.npm_command === 'exec' ? 'npx weir' : 'weir';
  const path = relative('.', script);
  return `node ${/^[\w./-]+$/.test(path) ? path : JSON.stringify(path)}`;
}
