// Readers for Java's spellings of values, and for what Tomcat makes of zero and negative ones.

import { listenHost } from '../../core/config/addresses.ts';
import { duration, readWholeNumber, size } from '../../core/config/quantities.ts';
import { mediaType } from '../../core/config/valves.ts';
import { NO_LIMIT } from './server.ts';

/** Yields undefined where the default applies. Throws BadValue. */
export type Reader<Value> = (text: string, note: (message: string) => void) => Value | undefined;

/** Its message leaves the value out, since a slip in a file can put a password anywhere. */
export class BadValue extends Error {}

const JAVA_MAX_INT = 2 ** 31 - 1;
const HEADER_SIZES = { min: 128, max: 16 * 1024 ** 2 };
const ISO_DURATION = /^P(?:(\d+)D)?(?:T((?:[\d.]+[HMS])+))?$/i;

export function expected(what: string): never {
  throw new BadValue(`expected ${what}`);
}

export function integer(text: string): number {
  const number = /^[+-]?\d+$|^0x[\da-f]+$/i.test(text) ? Number(text) : readWholeNumber(text);
  return Math.abs(number) <= JAVA_MAX_INT ? number : expected('a whole number');
}

export function flag(text: string): boolean {
  if (/^(true|on|yes|1)$/i.test(text)) return true;
  return /^(false|off|no|0)$/i.test(text) ? false : expected('true or false');
}

export function list(text: string): string[] {
  return text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);
}

/** A negative port, which switches a connector off, is let through. */
export function port(text: string): number {
  const number = integer(text);
  return number <= 65_535 ? number : expected('a port from 0 to 65535');
}

export function host(text: string): string {
  return listenHost.safeParse(text).data ?? expected('an IP address or a host name');
}

export const mediaTypes: Reader<string[]> = (text, note) => {
  const given = list(text).map((type) => mediaType.safeParse(type.replace(/;.*/, '')).data);
  if (given.includes(undefined)) note('an entry that is not of the form text/html was left out');
  const types = given.filter((type) => type !== undefined);
  return types.length > 0 ? types : undefined;
};

/** Milliseconds from `20000`, `20s` or `PT20S`. What is negative, or too long for a timer, is no limit. */
export function time(text: string): number {
  const terms = text
    .replace(/^[+-]/, '')
    .replace(ISO_DURATION, (_, days = '0', rest = '') => `${days}d${rest}`)
    .replace(/^(\d+)([un])s$/i, (_, amount, unit) => `${Math.floor(amount / (/u/i.test(unit) ? 1e3 : 1e6))}`);
  const amount =
    duration({ max: Number.MAX_VALUE }).safeParse(terms).data ?? expected('a duration such as 20000 or 20s');
  return text.startsWith('-') || amount >= JAVA_MAX_INT ? NO_LIMIT : amount;
}

/** Tomcat enforces a timeout only if it is above zero. */
export function timeout(text: string): number {
  return time(text) || NO_LIMIT;
}

export function bytes(text: string): number {
  const amount = size().safeParse(text.replace(/^[+-]/, '')).data ?? expected('a size such as 8192 or 8KB');
  return text.startsWith('-') ? NO_LIMIT : amount;
}

function aboveZero(read: (text: string) => number): Reader<number> {
  return (text, note) => {
    const amount = read(text);
    if (amount > 0) return amount;
    note("not carried over; only a value above zero has an effect, so Tomcat's default is used");
    return undefined;
  };
}

export const positive: Reader<number> = aboveZero(integer);

export const minSize: Reader<number> = (text) => Math.max(0, bytes(text));

/** Java's largest integer is how Tomcat spells an unbounded queue. */
export const capacity: Reader<number> = (text, note) =>
  [NO_LIMIT, JAVA_MAX_INT].includes(integer(text)) ? NO_LIMIT : positive(text, note);

/** Tomcat counts requests only against a number above zero. */
export const keepAliveRequests: Reader<number> = (text, note) => {
  const number = integer(text);
  if (number === 0) note('Tomcat takes 0 for no limit; to switch keep-alive off, write 1');
  return number > 0 ? number : NO_LIMIT;
};

export const headerSize: Reader<number> = (text, note) => {
  const amount = aboveZero(bytes)(text, note);
  if (amount === undefined) return undefined;
  const allowed = Math.min(Math.max(amount, HEADER_SIZES.min), HEADER_SIZES.max);
  if (allowed !== amount) note(`outside Weir's range; ${allowed} bytes are used`);
  return allowed;
};
