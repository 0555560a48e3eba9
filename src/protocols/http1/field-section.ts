// What request heads, response heads and trailers share: field lines, framing and connection options.

import { Field, FORWARDED, HOP_BY_HOP, kindOf, trimBlanks } from '../message/field-kinds.ts';
import { Fields } from '../message/fields.ts';
import { ProtocolError, skip, TOKEN } from './grammar.ts';
import type { LineReader } from './line-reader.ts';

const COLON = 0x3a;

/** How a body ends: after this many bytes, or in one of the two ways below. */
export type Framing = number;
export const CHUNKED: Framing = -1;
export const UNTIL_CLOSE: Framing = -2;

/** The field lines of a complete section, from line number `first` on, if each starts with a name and a colon. */
export function parseFields({ text, lineEnds, lineCount }: LineReader, first: number): Fields | undefined {
  const lines: number[] = [];
  let present = 0;
  let start = first === 0 ? 0 : lineEnds[first - 1]!;
  for (let line = first; line < lineCount - 1; line++) {
    const nameEnd = skip(TOKEN, text, start);
    if (nameEnd === start || text.charCodeAt(nameEnd) !== COLON) return undefined;
    const kind = kindOf(text, start, nameEnd);
    lines.push(kind, start, lineEnds[line]!);
    present |= kind;
    start = lineEnds[line]!;
  }
  return new Fields(text, lines, present);
}

/** RFC 9112 §6.3, with every ambiguous case refused. `fallback` applies when nothing is declared. */
export function framingOf(fields: Fields, isHttp10: boolean, fallback: Framing): Framing {
  const codings = fields.ofKind(Field.TransferEncoding);
  if (codings === undefined) return declaredLength(fields) ?? fallback;
  if (fields.hasKind(Field.ContentLength)) {
    throw new ProtocolError('Both Content-Length and Transfer-Encoding are present.');
  }
  if (isHttp10) throw new ProtocolError('HTTP/1.0 has no Transfer-Encoding.');
  if (codings.toLowerCase() === 'chunked') return CHUNKED;
  const list = splitList(codings);
  const isWellFormed = list.indexOf('chunked') === list.length - 1 && !list.includes('');
  throw new ProtocolError('The only supported Transfer-Encoding is chunked.', isWellFormed ? 501 : 400);
}

export const LENGTH: RegExp = /^\d{1,15}$/;

function declaredLength(fields: Fields): number | undefined {
  const value = fields.ofKind(Field.ContentLength);
  if (value === undefined) return undefined;
  if (LENGTH.test(value)) return Number(value);
  // RFC 9110 §8.6 lets a repeated, identical length stand as one.
  const [first = '', ...others] = splitList(value);
  if (!LENGTH.test(first))
    throw new ProtocolError('Content-Length is not a whole number of at most 15 digits.');
  if (others.some((other) => other !== first))
    throw new ProtocolError('Content-Length has differing values.');
  fields.set('Content-Length', first);
  return Number(first);
}

export interface ConnectionOptions {
  readonly keepAlive: boolean;
  readonly upgrade: string | undefined;
}

const KEEP_ALIVE: ConnectionOptions = { keepAlive: true, upgrade: undefined };
const CLOSE: ConnectionOptions = { keepAlive: false, upgrade: undefined };

/** Connection cannot remove these. Through a proxy that passes it on, a client could otherwise pose as that proxy. */
const INDISPENSABLE = Field.Host | Field.ContentLength | FORWARDED;

/** Takes the hop-by-hop fields out, with those that Connection names (RFC 9110 §7.6.1), and says what they meant. */
export function takeConnectionOptions(fields: Fields, isHttp10: boolean): ConnectionOptions {
  const options = readConnection(fields, isHttp10);
  fields.removeKinds(HOP_BY_HOP);
  return options;
}

function readConnection(fields: Fields, isHttp10: boolean): ConnectionOptions {
  const value = fields.ofKind(Field.Connection);
  if (value === undefined) return isHttp10 ? CLOSE : KEEP_ALIVE;
  if (value === 'keep-alive') return KEEP_ALIVE;
  if (value === 'close') return CLOSE;
  const named = new Set(splitList(value));
  const options = {
    keepAlive: !named.has('close') && (!isHttp10 || named.has('keep-alive')),
    upgrade: named.has('upgrade') && !isHttp10 ? fields.ofKind(Field.Upgrade) || undefined : undefined,
  };
  fields.removeWhere((name) => named.has(name) && !(kindOf(name, 0, name.length) & INDISPENSABLE));
  return options;
}

/** A tunnel that carries HTTP would let later requests pass every route and limit unseen. */
export function isTunnellable(protocol: string): boolean {
  return !/^(?:h2c?|http|tls)(?:\/|$)/i.test(protocol);
}

/** The lower-cased members of a comma-separated list. */
export function splitList(value: string): string[] {
  return value.split(',').map((member) => trimBlanks(member, 0, member.length).toLowerCase());
}
