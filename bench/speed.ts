// npm run bench: Weir beside other proxies, in interleaved rounds. Progress goes to stderr, the report to stdout.
import { benchCommand, namesFrom, positiveInteger, run } from './command.ts';
import { type Cores, chooseCores } from './cores.ts';
import { measure, type Sample } from './measure.ts';
import { BASELINE, DEFAULT_PEERS, peers } from './peers/index.ts';
import { comparison, count, machine } from './report.ts';
import { type Scenario, scenarios } from './scenarios.ts';
import { type Service, startService } from './service.ts';
import { startUpstream } from './upstream.ts';
import { verifyJob } from './verify.ts';
import type { Load } from './wrk.ts';

interface Options {
  scenarios: string[];
  peers: string[];
  rounds: number;
  seconds: number;
  warmup: number;
  connections: number;
  nodeFlags: string[];
}

const options: Options = benchCommand('npm run bench --')
  .option('--scenarios <names>', 'separated by commas', namesFrom(scenarios), Object.keys(scenarios))
  .option('--peers <names>', 'separated by commas', namesFrom(peers), DEFAULT_PEERS)
  .option('--rounds <n>', 'for each scenario', positiveInteger, 5)
  .option('--seconds <n>', 'of load on each peer in a round', positiveInteger, 3)
  .option('--warmup <seconds>', 'of load on each peer before a scenario', positiveInteger, 3)
  .option('--connections <n>', 'that wrk keeps open', positiveInteger, 64)
  .addHelpText(
    'after',
    '\nA quick run: --scenarios small --peers weir,nginx --rounds 3 --seconds 2 --warmup 2',
  )
  .parse()
  .opts();

async function compare(scenario: Scenario, proxies: Map<string, Service>, load: Load): Promise<string> {
  const order: [string, Service][] = [...proxies];
  for (const [name, proxy] of order) {
    await measure(name, proxy, scenario.path, { ...load, seconds: options.warmup });
  }
  const samples: Map<string, Sample[]> = new Map(order.map(([name]) => [name, []]));
  for (let round: number = 1; round <= options.rounds; round++) {
    for (const [name, proxy] of order) {
      const sample: Sample = await measure(name, proxy, scenario.path, load);
      samples.get(name)!.push(sample);
      console.error(
        `${scenario.title}, round ${round}, ${name}: ${count(sample.perCpuSecond)} per CPU-second`,
      );
    }
    // No peer always goes first.
    order.push(order.shift()!);
  }
  return `### ${scenario.title}\n\n${comparison(samples, BASELINE)}`;
}

await run(async () => {
  const { connections, rounds, seconds, nodeFlags } = options;
  const cores: Cores = chooseCores();
  const chosen: Scenario[] = options.scenarios.map((name) => scenarios[name]!);
  const upstream: Service = await startUpstream(cores.load, chosen);
  const proxies: Map<string, Service> = new Map();
  for (const name of options.peers) {
    const proxy: Service = await startService(name, cores.proxy, (port) =>
      peers[name]!({ port, upstream: new URL(upstream.url), nodeFlags }),
    );
    await verifyJob(name, proxy.url, chosen);
    proxies.set(name, proxy);
  }

  const report: string[] = [`${machine()}. ${connections} connections; medians of ${rounds} × ${seconds} s.`];
  for (const scenario of chosen) {
    report.push(await compare(scenario, proxies, { core: cores.load, connections, seconds }));
  }
  console.log(report.join('\n\n'));
  await Promise.all([...proxies.values(), upstream].map((service) => service.stop()));
});
