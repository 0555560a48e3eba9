// Counts work without a clock: the blocks of src/ that V8 runs, and the bytes that built-ins copy or scan for it.
// What a regular expression does inside is not seen. `npm run fuzz` times that.

import { Session } from 'node:inspector/promises';
import { setFlagsFromString } from 'node:v8';

const wholeInput = (input) => input.length;
const searched = (input, [, from = 0], found) => (found < 0 ? input.length : found) - from;
const BUILT_INS = [
  [Buffer.prototype, 'copy', (_input, _args, copied) => copied],
  [Buffer.prototype, 'toString', (_input, _args, text) => text.length],
  [Buffer, 'allocUnsafe', (_input, [size]) => size],
  [Buffer, 'concat', (_input, _args, joined) => joined.length],
  [String.prototype, 'indexOf', searched],
  [String.prototype, 'split', wholeInput],
  [String.prototype, 'toLowerCase', wholeInput],
  [Array.prototype, 'indexOf', searched],
  [Array.prototype, 'includes', wholeInput],
];

/** Call it before the code to be measured first runs: V8 adds its counters when it compiles. */
export async function startCounting() {
  // Optimised code stops counting its calls.
  setFlagsFromString('--no-turbofan');
  setFlagsFromString('--no-maglev');
  const session = new Session();
  session.connect();
  await session.post('Profiler.enable');
  await session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
  return async function workOf(action: () => void) {
    const bytes = bytesHandledBy(action);
    const { result } = await session.post('Profiler.takePreciseCoverage');
    const blocks = result
      .filter(({ url }) => /\/src\/(?:protocols|core\/routing)\//.test(url))
      .flatMap(({ functions }) => functions.flatMap(({ ranges }) => ranges))
      .reduce((sum, { count }) => sum + count, 0);
    return { blocks, bytes };
  };
}

function bytesHandledBy(action) {
  let bytes = 0;
  const undo = BUILT_INS.map(([owner, name, costOf]) => {
    const original = owner[name];
    owner[name] = function (...args) {
      const result = original.apply(this, args);
      bytes += costOf(this, args, result);
      return result;
    };
    return () => Object.assign(owner, { [name]: original });
  });
  try {
    action();
  } finally {
    for (const restore of undo) restore();
  }
  return bytes;
}
