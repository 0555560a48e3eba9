// `weir demo`: the gateway in front of a sample service, with limits small enough to reach by hand.

import { basename, relative } from 'node:path';
import type { Command } from 'commander';
import type { ConfigInput } from '../../core/config/schema.ts';
import type { Gateway } from '../gateway.ts';
import { CREST, LULL, SERVICE_MS, sendWaves, WAVES } from './demo-load.ts';
import { serve } from './serve.ts';
import { addPortOptions, type PortOptions } from './start.ts';

const CONNECTIONS = 256;
const SLOTS = 4;
const QUEUE_SIZE = 8;
const BURST = 20;

export function addDemoCommand(program: Command): void {
  const command = program
    .command('demo')
    .description('run the gateway in front of a sample service, on loopback')
    .option('--load', 'also send it waves of traffic, more than its limits let through');
  addPortOptions(command)
    .addHelpText(
      'after',
      '\nExamples:\n  weir demo\n  weir demo --load\n  weir demo --port 8000 --admin-port 8001',
    )
    .action((options: PortOptions & { load?: boolean }) =>
      serve(() => configure(options), { onStarted: options.load ? runLoad : printTour }),
    );
}

async function configure({ port, adminPort }: PortOptions): Promise<ConfigInput> {
  const { startSampleService } = await import('./sample-service.ts');
  return {
    pollers: 1,
    connectors: { http: { host: '127.0.0.1', port, maxConnections: CONNECTIONS } },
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

  The same figures in the console, at ${addresses.admin.url}/, and for Prometheus:
    curl -s ${addresses.admin.url}/metrics | grep ^weir_executor

Ctrl-C lets the requests in progress finish, then stops.
`);
}

async function runLoad(gateway: Gateway): Promise<void> {
  const { connectors, admin } = gateway.addresses;
  const { url } = connectors.http!;
  const weir = ownCommand();
  const needed = (CREST.perSecond * SERVICE_MS) / 1000;
  const period = LULL.seconds + CREST.seconds;
  console.log(`
Weir is running at ${url} with ${SLOTS} slots and a queue of ${QUEUE_SIZE}.

For ${(WAVES * period) / 60} minutes it gets waves of traffic: ${LULL.perSecond} requests a second for ${LULL.seconds} s, then ${CREST.perSecond} a second for ${CREST.seconds} s.
Each takes ${SERVICE_MS} ms, so a wave needs ${needed} slots. The queue fills, and the rest get 503.

  1. Watch it fill in the console, or in another terminal:
       ${admin.url}/
       ${weir} status --watch --admin ${admin.url}

  2. Make room, in the console or with this command. The queue empties and the refusals stop:
       ${weir} tune executor.maxThreads=${2 * needed} --admin ${admin.url}

Ctrl-C stops the traffic and the gateway.
`);
  const isRunning = (): boolean => gateway.status().state === 'running';
  await sendWaves(url, isRunning);
  if (isRunning()) console.log('That was the last wave. Weir runs on until Ctrl-C.');
}

/** How to run this program from another terminal in the same directory. A clone has no `weir` on its PATH. */
function ownCommand(): string {
  const script = process.argv[1]!;
  if (basename(script) === 'weir') return process.env.npm_command === 'exec' ? 'npx weir' : 'weir';
  const path = relative('.', script);
  const node = script.endsWith('.ts') ? 'npx node' : 'node'; // the system's may be too old for the sources
  return `${node} ${/^[\w./-]+$/.test(path) ? path : JSON.stringify(path)}`;
}
