// npm run bench: Weir beside other proxies, in interleaved rounds. Progress goes to stderr, the report to stdout.
import { type Certificate, makeCertificate } from './certificate.ts';
import { benchCommand, namesFrom, positiveInteger, run } from './command.ts';
import { type Cores, chooseCores } from './cores.ts';
import { loadOf, measure, type Sample } from './measure.ts';
import { BASELINE, DEFAULT_PEERS, peers, servesHttp2, usesBothCores } from './peers/index.ts';
import { comparison, count, machine } from './report.ts';
import { type Scenario, scenarios } from './scenarios.ts';
import { type Service, startService } from './service.ts';
import { startGrpcUpstream, startUpstream } from './upstream.ts';
import { verifyCall, verifyJob } from './verify.ts';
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
  const rate: string = load.perSecond ? `, ${count(load.perSecond)} requests a second` : '';
  return `### ${scenario.title}${rate}\n\n${comparison(samples, BASELINE)}`;
}

async function fixedRate(
  { path, loadShare }: Scenario,
  proxies: Map<string, Service>,
  load: Load,
): Promise<number | undefined> {
  if (!loadShare) return undefined;
  const baseline: Service | undefined = proxies.get(BASELINE);
  if (!baseline) throw new Error(`The rate for ${path} is a share of ${BASELINE}'s, so add that to --peers`);
  return loadShare * (await measure(BASELINE, baseline, path, load)).perSecond;
}

async function startProxies(
  cores: Cores,
  upstream: Service,
  jobs: Scenario[],
  tls?: Certificate,
): Promise<Map<string, Service>> {
  const proxies: Map<string, Service> = new Map();
  const { isGrpc } = jobs[0]!;
  for (const name of options.peers.filter((peer) => !(tls || isGrpc) || servesHttp2(peer))) {
    const allowed: number[] = usesBothCores(name) ? [cores.load, cores.proxy] : [cores.proxy];
    const proxy: Service = await startService(name, allowed, (port) =>
      peers[name]!({ port, tls, isGrpc, upstream: new URL(upstream.url), nodeFlags: options.nodeFlags }),
    );
    if (tls) proxy.url = proxy.url.replace('http:', 'https:');
    await (isGrpc ? verifyCall(name, proxy.url, jobs[0]!) : verifyJob(name, proxy.url, jobs, tls));
    proxies.set(name, proxy);
  }
  return proxies;
}

await run(async () => {
  const { connections, rounds, seconds } = options;
  const cores: Cores = chooseCores();
  const chosen: Scenario[] = options.scenarios.map((name) => scenarios[name]!);
  const report: string[] = [`${machine()}. ${connections} connections; medians of ${rounds} × ${seconds} s.`];
  for (const jobs of Map.groupBy(chosen, ({ tls, isGrpc }) => `${tls} ${isGrpc}`).values()) {
    const first: Scenario = jobs[0]!;
    const upstream: Service = await (first.isGrpc
      ? startGrpcUpstream(cores.load, first)
      : startUpstream(cores.load, jobs));
    const tls: Certificate | undefined = first.tls ? await makeCertificate() : undefined;
    const proxies: Map<string, Service> = await startProxies(cores, upstream, jobs, tls);
    for (const scenario of jobs) {
      const load: Load = loadOf(scenario, cores.load, connections, seconds);
      load.perSecond = await fixedRate(scenario, proxies, load);
      report.push(await compare(scenario, proxies, load));
    }
    await Promise.all([...proxies.values()].map((proxy) => proxy.stop()));
    await upstream.stop();
  }
  console.log(report.join('\n\n'));
});
