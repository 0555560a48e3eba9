// npm run bench:scale: whether a change costs only what it changes, with 3,000 routes and 1,000 upstreams as with 30 and 10.

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { Agent, createServer, get } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSeconds } from './accounting.ts';
import { benchCommand, positiveInteger, run } from './command.ts';
import { type Cores, chooseCores } from './cores.ts';
import { count, machine, median, milliseconds, table } from './report.ts';
import { type Subject, startSubject } from './scale/subject.ts';
import { reportMemory, watchMemory } from './soak/memory.ts';
import { pace } from './soak/pace.ts';

const CHANGES: number = 300;
const RELOADS: number = 15;
const IDLE_SECONDS: number = 10;

const { seconds }: { seconds: number } = benchCommand('npm run bench:scale --')
  .option('--seconds <n>', 'of endpoint changes under load, after as many of warm-up', positiveInteger, 60)
  .parse()
  .opts();
const agent: Agent = new Agent({ keepAlive: true });

function request(url: string): Promise<void> {
  return new Promise((resolve, reject) => {
    get(url, { agent }, (response) => {
      if (response.statusCode !== 200) reject(new Error(`status ${response.statusCode}`));
      response.on('end', resolve).on('error', reject).resume();
    }).on('error', reject);
  });
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const start: number = performance.now();
  await work();
  return performance.now() - start;
}

/** The medians. The subjects take turns, so that a drift in the machine's speed meets both. */
async function compare(
  subjects: Subject[],
  rounds: number,
  measure: (subject: Subject, round: number) => Promise<number>,
): Promise<number[]> {
  const samples: number[][] = subjects.map(() => []);
  for (let round: number = 1; round <= rounds; round++)
    for (const [index, subject] of subjects.entries()) samples[index]!.push(await measure(subject, round));
  return samples.map(median);
}

/** The slowest of the requests that follow each other on one connection while `change` is made. */
async function longestPause({ url }: Subject, change: () => Promise<unknown>): Promise<number> {
  let isDone: boolean = false;
  let longest: number = 0;
  const changing: Promise<unknown> = change().finally(() => (isDone = true));
  while (!isDone) longest = Math.max(longest, await timed(() => request(url)));
  await changing;
  return longest;
}

async function idlePercent(subjects: Subject[]): Promise<number[]> {
  // V8 goes on compiling and collecting for a while after a start.
  await sleep(IDLE_SECONDS * 1000);
  const before: number[] = subjects.map(({ pid }) => cpuSeconds(pid));
  await sleep(IDLE_SECONDS * 1000);
  return subjects.map(({ pid }, index) => (100 * (cpuSeconds(pid) - before[index]!)) / IDLE_SECONDS);
}

function row(title: string, figures: string[], target: string, isMet: boolean | undefined): string[] {
  if (isMet === false) process.exitCode = 1;
  return [title, ...figures, target, isMet === undefined ? '' : isMet ? 'yes' : 'no'];
}

await run(async () => {
  const cores: Cores = chooseCores();
  execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', String(cores.load), String(process.pid)]);
  // On every address, so that each change can bring an endpoint that has never been seen.
  await using upstream = createServer((_, response) => response.end('ok')).listen(0, '0.0.0.0');
  await once(upstream, 'listening');
  const { port } = upstream.address() as AddressInfo;
  const endpoint = (index: number): string =>
    `http://127.1.${(index >> 7) & 255}.${1 + (index & 127)}:${port}`;
  const rolled = (turn: number): string[] => [0, 1, 2, 3].map((offset) => endpoint(turn + offset));
  const subjects: Subject[] = [
    await startSubject(10, endpoint(0), cores.proxy),
    await startSubject(1000, endpoint(0), cores.proxy),
  ];

  const [smallIdle, largeIdle] = (await idlePercent(subjects)) as [number, number];
  const rows: string[][] = [
    row(
      'Idle CPU',
      [smallIdle, largeIdle].map((share) => `${share.toFixed(1)}%`),
      '2 points more',
      largeIdle - smallIdle <= 2,
    ),
  ];

  const patch = (round: number): object => ({ upstreams: { 'upstream-1': { maxConcurrency: round } } });
  const changes: [string, (subject: Subject, round: number) => Promise<unknown>][] = [
    [
      'A tuning, as `weir tune` asks for it',
      (subject, round) => subject.tune(patch(round), 'return=minimal'),
    ],
    ['A tuning, with every limit in the answer', (subject, round) => subject.tune(patch(round))],
    ['A changed set of endpoints', (subject, round) => subject.setTargets(rolled(round))],
  ];
  for (const [title, change] of changes) {
    const times: number[] = await compare(subjects, CHANGES, (subject, round) =>
      timed(() => change(subject, round)),
    );
    rows.push(row(title, times.map(milliseconds), 'twice as long', times[1]! <= 2 * times[0]!));
  }

  for (const { url } of subjects) for (let warmUp: number = 0; warmUp < 3000; warmUp++) await request(url);
  const pauses: number[] = await compare(subjects, RELOADS, (subject, round) =>
    longestPause(subject, subject.editRoute(round)),
  );
  rows.push(
    row(
      'Longest pause of traffic while a reload changes one route',
      pauses.map(milliseconds),
      '10 ms',
      pauses[1]! < 10,
    ),
  );
  console.log(`${machine()}. Medians of ${CHANGES} changes and ${RELOADS} reloads.\n`);
  console.log(table(['Figure', '30 routes, 10 upstreams', '3,000 and 1,000', 'At most', 'Met'], rows));

  const large: Subject = subjects[1]!;
  const [memory, requests, changed] = await Promise.all([
    watchMemory(large.pid, seconds, seconds),
    pace({ perSecond: 1000, act: () => request(large.url) }, 2 * seconds),
    pace({ perSecond: 100, act: (turn) => large.setTargets(rolled(turn)) }, 2 * seconds),
  ]);
  if (requests.errors + changed.errors > 0) process.exitCode = 1;
  const lost: string = `${count(requests.errors)} of ${count(requests.turns)} requests were lost`;
  console.log(
    `\nDuring ${count(changed.turns - changed.errors)} changes of endpoints, 100 a second, ${lost}. ${requests.firstError ?? ''}`,
  );
  console.log(`\n${reportMemory(memory)}`);
  for (const subject of subjects) subject.stop();
  agent.destroy();
});
