// Limits as people write them, from milliseconds and bytes.

type Units = [suffix: string, factor: number][];

const DURATION_KEY =
  /([tT]imeout|[iI]nterval|[dD]uration|Age|Grace|Tolerance|Cooldown|\.(backoff|delay|per|slowStart))$/;
const SIZE_KEY = /(Header|Body|Swallow|min|packet)Size$/;
/** A side may have any name, such as `delay`. */
const WEIGHT_KEY = /^routes\.[\w-]+\.split\./;
const DURATION_UNITS: Units = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['m', 60_000],
  ['s', 1000],
  ['ms', 1],
];
const SIZE_UNITS: Units = [
  ['GB', 1024 ** 3],
  ['MB', 1024 ** 2],
  ['KB', 1024],
  ['B', 1],
];

export const showDuration = (milliseconds: number): string => exactly(milliseconds, DURATION_UNITS);
export const showSize = (bytes: number): string => exactly(bytes, SIZE_UNITS);

export function showLimit(limit: number): string {
  return limit === -1 ? 'unlimited' : String(limit);
}

export function showValue(key: string, value: unknown): string {
  if (value === undefined || value === null) return '(none)';
  if (typeof value !== 'number') return typeof value === 'string' ? value : JSON.stringify(value);
  if (WEIGHT_KEY.test(key)) return String(value);
  if (value > 0 && DURATION_KEY.test(key)) return showDuration(value);
  if (value > 0 && SIZE_KEY.test(key)) return showSize(value);
  return showLimit(value);
}

/** In the two largest units, as in `3h 20m`. */
export function showUptime(seconds: number): string {
  let rest = Math.floor(seconds) * 1000;
  const terms = DURATION_UNITS.flatMap(([suffix, factor]) => {
    const amount = Math.floor(rest / factor);
    rest %= factor;
    return amount > 0 ? [`${amount}${suffix}`] : [];
  });
  return terms.slice(0, 2).join(' ') || '0s';
}

/** In the largest unit that needs no rounding. */
function exactly(amount: number, units: Units): string {
  const [suffix, factor] = units.find(([, size]) => amount % size === 0) ?? units.at(-1)!;
  return `${amount / factor}${suffix}`;
}
