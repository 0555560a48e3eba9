// The long form of the codecs' properties: npm run fuzz -- [--seed N] [--seconds N]

import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import fc from 'fast-check';
import { PROPERTIES as AJP } from './ajp/properties.ts';
import { FLOODS } from './http1/fuzz/floods.ts';
import { PROPERTIES as HTTP1 } from './http1/fuzz/properties.ts';
import { PROPERTIES as HTTP2 } from './http2/properties.ts';
import { PROPERTIES as PROXY } from './proxy-protocol/properties.ts';

const PROPERTIES = [...HTTP1, ...HTTP2, ...AJP, ...PROXY];
const SMALL = 4096;
const GROWTH = 16;
/** Linear work grows 16 times and quadratic work 256 times. The gap between them absorbs noise. */
const MAX_TIME_RATIO = 5 * GROWTH;
/** Below this many milliseconds a ratio is mostly noise. */
const SHORTEST_TIME = 0.05;

const { values } = parseArgs({
  options: {
    seed: { type: 'string', default: `${randomInt(2 ** 31)}` },
    seconds: { type: 'string', default: '120' },
  },
});
const seed = Number(values.seed);
const seconds = Number(values.seconds);
if (!Number.isInteger(seed) || !(seconds > 0)) {
  console.error('--seed takes a whole number, and --seconds a number above zero.');
  process.exit(2);
}

function report(isOk, text) {
  console.log(`${isOk ? 'ok  ' : 'FAIL'} ${text}`);
  if (!isOk) process.exitCode = 1;
}

/** In batches, so that the time limit never cuts the shrinking of a failure short. */
async function check(name, property) {
  const deadline = performance.now() + (1000 * seconds) / PROPERTIES.length;
  let runs = 0;
  do {
    const result = await fc.check(property, { seed: seed + runs, numRuns: 500 });
    if (result.failed)
      return report(false, `${name}\n${fc.defaultReportMessage(result)}\n${result.errorInstance}`);
    runs += result.numRuns;
  } while (performance.now() < deadline);
  report(true, `${name} (${runs} inputs)`);
}

function timeOf(action) {
  const start = performance.now();
  action();
  return performance.now() - start;
}

/** A busy machine can spoil one measurement, but super-linear work spoils them all. */
function timeRatio(run) {
  let [small, large] = [Infinity, Infinity];
  const ratio = () => large / Math.max(small, SHORTEST_TIME);
  for (let attempt = 0; attempt < 2 || (attempt < 8 && ratio() > MAX_TIME_RATIO); attempt++) {
    large = Math.min(
      large,
      timeOf(() => run(GROWTH * SMALL)),
    );
    // As many bytes in all, so that both suffer alike from collection and preemption.
    small = Math.min(small, timeOf(() => Array.from({ length: GROWTH }, () => run(SMALL))) / GROWTH);
  }
  return ratio();
}

console.log(`Seed ${seed}. To repeat: npm run fuzz -- --seed ${seed} --seconds ${seconds}`);
for (const [name, property] of PROPERTIES) await check(name, property);

const ratios = FLOODS.map(({ name, run }) => ({ name, ratio: timeRatio(run) })).sort(
  (a, b) => b.ratio - a.ratio,
);
for (const { name, ratio } of ratios.filter(({ ratio }, rank) => rank === 0 || ratio > MAX_TIME_RATIO)) {
  report(
    ratio <= MAX_TIME_RATIO,
    `${GROWTH} times the bytes take at worst ${ratio.toFixed(0)} times as long (${name})`,
  );
}
