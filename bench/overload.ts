// npm run bench:overload: how much useful work an overloaded service does behind a fleet of proxies, and what
// a healthy one pays for that protection. Fails if Weir misses a target, or the machine was too busy to tell.
import { Option } from 'commander';
import { benchCommand, namesFrom, positiveInteger, run } from './command.ts';
import { batchesOf, type Entry, type Result, runBatch } from './overload/batch.ts';
import { CASES, type Case, type Trial } from './overload/cases.ts';
import { type Figure, percent } from './overload/figures.ts';
import { PROXIES } from './overload/replicas.ts';
import { SPREADS } from './overload/spreads.ts';
import { envoyVersion } from './peers/envoy.ts';
import { machine, milliseconds, percentile, table } from './report.ts';

/** Beyond either, the figures say more about the machine than about the proxies. */
const MIN_IDLE_SHARE = 0.1;
const MAX_LATENESS_MS = 25;

const options: {
  cases: string[];
  proxies: string[];
  seconds?: number;
  maxRate: number;
  serviceMs: number;
  spread: string;
  timeline?: true;
  nodeFlags: string[];
} = benchCommand('npm run bench:overload --')
  .option('--cases <names>', 'separated by commas', namesFrom(CASES), Object.keys(CASES))
  .option('--proxies <names>', `among ${Object.keys(PROXIES)}`, namesFrom(PROXIES), ['weir', 'envoy'])
  .option('--seconds <n>', 'shorten each case to this, as far as it allows', positiveInteger)
  .option('--max-rate <n>', 'requests a second of the cases that run side by side', positiveInteger, 2000)
  .option('--service-ms <n>', 'the mean service time under overload', positiveInteger, 100)
  .addOption(new Option('--spread <name>', 'of that time').choices(Object.keys(SPREADS)).default('constant'))
  .option('--timeline', "also print each second's answers and their p99 in milliseconds")
  .parse()
  .opts();

function entryFor(name: string): Entry {
  const sample: Case = CASES[name]!(options);
  const proxies: string[] = options.proxies.filter((proxy) => proxy === 'weir' || !sample.isWeirOnly);
  if (proxies.length === 0) throw new Error(`The case ${name} is for Weir alone: choose others with --cases`);
  const seconds: number = Math.min(sample.seconds, Math.max(sample.shortest, options.seconds ?? Infinity));
  return { name, sample, proxies, seconds };
}

/** A row for each figure. The last cell says whether Weir met its target. */
function rowsOf({ name, sample, proxies, seconds }: Entry, trials: Trial[]): string[][] {
  const figures: Figure[][] = trials.map((trial) => sample.figures(trial));
  return figures[0]!.map(({ title }, index) => {
    const figureOf = (proxy: string): Figure | undefined => figures[proxies.indexOf(proxy)]?.[index];
    const target: Figure['target'] = figureOf('weir')?.target;
    return [
      `${name} (${seconds} s): ${title}`,
      ...options.proxies.map((proxy) => figureOf(proxy)?.text ?? ''),
      ...(target ? [target.text, target.isMet ? 'yes' : 'NO'] : ['', '']),
    ];
  });
}

function printTimelines({ name, proxies }: Entry, trials: Trial[]): void {
  for (const [index, { clients }] of trials.entries()) {
    const seconds: string[] = clients.answers.map(
      (latencies, second) => `${second}:${latencies.length}/${Math.round(percentile(latencies, 0.99) || 0)}`,
    );
    console.log(`\n${name}, ${proxies[index]}: ${seconds.join(' ')}`);
  }
}

/** Returns whether the batch passed. */
function report(batch: Entry[], { trials, idleShare, lateness }: Result): boolean {
  const rows: string[][] = batch.flatMap((entry, index) => rowsOf(entry, trials[index]!));
  const isSpoiled: boolean = idleShare < MIN_IDLE_SHARE || lateness > MAX_LATENESS_MS;
  console.log(`\n${table(['Case', ...options.proxies, 'Target', 'Met'], rows)}\n`);
  console.log(
    `The CPU was ${percent(idleShare)} idle. 99% of requests left within ${milliseconds(lateness)}.`,
  );
  if (isSpoiled) console.log('SPOILED: the machine was too busy. Stop other work, or lower --max-rate.');
  if (options.timeline) for (const [index, entry] of batch.entries()) printTimelines(entry, trials[index]!);
  return !isSpoiled && rows.every((row) => row.at(-1) !== 'NO');
}

await run(async () => {
  const batches: Entry[][] = batchesOf(options.cases.map(entryFor), options.maxRate);
  console.log(`${machine()}${options.proxies.includes('envoy') ? `, Envoy ${envoyVersion()}` : ''}.`);
  for (const batch of batches) {
    console.log(`\nRunning ${batch.map(({ name }) => name).join(', ')}.`);
    if (!report(batch, await runBatch(batch, options.nodeFlags))) process.exitCode = 1;
  }
});
