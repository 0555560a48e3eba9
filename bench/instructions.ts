// npm run bench:instructions: the instructions that a request costs outside the kernel. Valgrind counts them, so the
// machine needs no counters of its own, and its speed hardly matters.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { benchCommand, namesFrom, positiveInteger, run } from './command.ts';
import { type Cores, chooseCores } from './cores.ts';
import { loadOf, measure } from './measure.ts';
import { peers } from './peers/index.ts';
import { count, machine, table } from './report.ts';
import { type Scenario, scenarios } from './scenarios.ts';
import { scratchDirectory } from './scratch.ts';
import { type Service, startService } from './service.ts';
import { startGrpcUpstream, startUpstream } from './upstream.ts';
import type { Load } from './wrk.ts';

const CONNECTIONS: number = 64;
const START_TIMEOUT_MS: number = 180_000;
/** Under Valgrind the handshakes would take most of the time, and be counted as the requests' cost. */
const withoutTls: Record<string, Scenario> = Object.fromEntries(
  Object.entries(scenarios).filter(([, { tls }]) => !tls),
);

const options: {
  scenarios: string[];
  peers: string[];
  seconds: number;
  warmup: number;
  nodeFlags: string[];
  keep?: string;
} = benchCommand('npm run bench:instructions --')
  .option('--scenarios <names>', 'separated by commas', namesFrom(withoutTls), ['small', 'large', 'connect'])
  .option('--peers <names>', 'separated by commas', namesFrom(peers), ['weir', 'nginx'])
  .option('--seconds <n>', 'of load that is counted', positiveInteger, 10)
  .option('--warmup <seconds>', 'of load before that, in which V8 compiles', positiveInteger, 30)
  .option('--keep <folder>', 'for the profiles, which callgrind_annotate reads')
  .parse()
  .opts();
const cores: Cores = chooseCores();

function underCallgrind(command: string[], profile: string): string[] {
  const flags: string[] = ['--quiet', '--instr-atstart=no', `--callgrind-out-file=${profile}`];
  // Callgrind is told what to do by the id of one process.
  const alone: string[] = command[0] === 'nginx' ? ['-g', 'master_process off;'] : [];
  return ['valgrind', '--tool=callgrind', ...flags, ...command, ...alone];
}

async function instructionsOf(
  name: string,
  proxy: Service,
  path: string,
  load: Load,
  profile: string,
): Promise<number> {
  const tell = (order: string): Promise<unknown> =>
    promisify(execFile)('callgrind_control', [order, String(proxy.pid)]);
  const requestsIn = async (seconds: number): Promise<number> =>
    (await measure(name, proxy, path, { ...load, seconds })).requests;
  await requestsIn(options.warmup);
  await tell('--instr=on');
  await requestsIn(options.seconds);
  await tell('--zero');
  const requests: number = await requestsIn(options.seconds);
  await tell('--dump');
  return Number(/^summary: (\d+)/m.exec(readFileSync(`${profile}.1`, 'utf8'))![1]) / requests;
}

await run(async () => {
  const rows: string[][] = [];
  for (const scenarioName of options.scenarios) {
    const scenario: Scenario = scenarios[scenarioName]!;
    const { isGrpc, path, title } = scenario;
    const service: Service = await (isGrpc
      ? startGrpcUpstream(cores.load, scenario)
      : startUpstream(cores.load, [scenario]));
    const load: Load = { ...loadOf(scenario, cores.load, CONNECTIONS, options.seconds), isPatient: true };
    for (const name of options.peers) {
      const profile: string = join(options.keep ?? scratchDirectory, `${scenarioName}-${name}.callgrind`);
      const placement = { isGrpc, upstream: new URL(service.url), nodeFlags: options.nodeFlags };
      const proxy: Service = await startService(
        name,
        cores.proxy,
        (port) => underCallgrind(peers[name]!({ ...placement, port }), profile),
        START_TIMEOUT_MS,
      );
      const instructions: number = await instructionsOf(name, proxy, path, load, profile);
      await proxy.stop();
      rows.push([title, name, count(instructions)]);
      console.error(rows.at(-1)!.join(', '));
    }
    await service.stop();
  }
  console.log(`${machine()}.\n\n${table(['Request', 'Proxy', 'Instructions'], rows)}`);
});
