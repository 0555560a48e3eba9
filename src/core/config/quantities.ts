// Schemas for counts, durations and sizes. Each yields a whole number.

import { z } from 'zod';
import { quote } from './config-error.ts';

const NO_LIMIT = -1;
/** The most that a timer or a shared 32-bit counter holds. */
const MAX_INT32 = 2 ** 31 - 1;

interface Range {
  min?: number;
  max?: number;
  /** Whether -1 is accepted, meaning no limit. */
  unlimited?: boolean;
}

interface Measure {
  title: string;
  expected: string;
  baseUnit: string;
  units: [spellings: RegExp, factor: number][];
  max: number;
}

type Quantity = z.ZodType<number, number | string>;

const COUNT: Measure = {
  title: 'number',
  expected: 'a whole number',
  baseUnit: '',
  units: [],
  max: MAX_INT32,
};

const DURATION: Measure = {
  title: 'duration',
  expected: 'a duration such as 500ms, 20s or 5m',
  baseUnit: 'ms',
  units: [
    [/^(ms|msecs?|millis|milliseconds?)$/, 1],
    [/^(s|secs?|seconds?)$/, 1000],
    [/^(m|mins?|minutes?)$/, 60_000],
    [/^(h|hrs?|hours?)$/, 3_600_000],
    [/^(d|days?)$/, 86_400_000],
  ],
  max: MAX_INT32,
};

const SIZE: Measure = {
  title: 'size',
  expected: 'a size such as 512, 64KB or 2MB',
  baseUnit: ' bytes',
  units: [
    [/^(b|bytes?)$/, 1],
    [/^ki?b?$/, 1024],
    [/^mi?b?$/, 1024 ** 2],
    [/^gi?b?$/, 1024 ** 3],
    [/^ti?b?$/, 1024 ** 4],
  ],
  max: Number.MAX_SAFE_INTEGER,
};

export const count = (range: Range = {}): Quantity => quantity(COUNT, range);
export const duration = (range: Range = {}): Quantity => quantity(DURATION, range);
export const size = (range: Range = {}): Quantity => quantity(SIZE, range);

function quantity(measure: Measure, { min = 0, max = measure.max, unlimited = false }: Range): Quantity {
  const complain = (expected: string, got: unknown): string =>
    `expected ${expected}${unlimited ? ', or -1 for no limit' : ''}; got ${quote(got)}`;
  return z
    .union([z.number(), z.string()], { error: ({ input }) => complain(measure.expected, input) })
    .transform((written, context) => {
      const amount = typeof written === 'number' ? written : readAmount(written, measure);
      if (amount === NO_LIMIT && unlimited) return amount;
      if (!Number.isInteger(amount)) context.addIssue(complain(measure.expected, written));
      else if (amount < min) context.addIssue(complain(`at least ${min}${measure.baseUnit}`, written));
      else if (amount > max) context.addIssue(complain(`at most ${max}${measure.baseUnit}`, written));
      return amount;
    })
    .meta({ title: unlimited ? `${measure.title} or -1` : measure.title });
}

/** Reads `8192`, `8,192` or `8_192`; anything else is NaN, as is `8.192`, which may mean either of two things. */
export function readWholeNumber(text: string): number {
  const isWhole = /^[+-]?(\d+|[1-9]\d{0,2}([,_\s]\d{3})+)(\.00?)?$/.test(text.trim());
  return isWhole ? Number(text.replace(/[,_\s]/g, '')) : Number.NaN;
}

/** Reads a bare number, or a sum of terms with units such as `1.5 s` or `1m30s`. */
function readAmount(text: string, { units }: Measure): number {
  const rest = text.trim().toLowerCase();
  const terms = [...rest.matchAll(/(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)\s*/gy)];
  if (terms.length === 0) return readWholeNumber(rest);
  if (terms.map(([term]) => term).join('') !== rest) return Number.NaN;
  let total = 0;
  for (const [, amount, unit] of terms) {
    total += Number(amount) * (units.find(([spellings]) => spellings.test(unit!))?.[1] ?? Number.NaN);
  }
  return Math.round(total);
}
