// The slow path for responses that bend HTTP's grammar. A form is put right if the end of the message is
// beyond doubt, and refused otherwise. Requests never come here.

import { Field, kindOf, trimBlanks } from '../message/field-kinds.ts';
import { Fields } from '../message/fields.ts';
import { CHUNKED, type Framing, LENGTH, splitList, UNTIL_CLOSE } from './field-section.ts';
import { lineName, ProtocolError, skip, TOKEN } from './grammar.ts';

export const PROTOCOL_NAME = 'HTTP/';

const VERSION = /^HTTP\/(\d)\.(\d)(?=[ \t\r\n])/;
const STATUS_AND_REASON = /^[ \t]+([1-9]\d\d)(?:[ \t]([^\r\n]*))?\r?\n$/;
const CONTROL = /[^\t\x20-\x7e\x80-\xff]/g;
const FRAMING = Field.ContentLength | Field.TransferEncoding;
const CHUNK_HEADER = /^([0-9a-f]+)[ \t]*(?:(;[^\r]*)|\r?\n$)/i;
const MAX_CHUNK_SIZE_DIGITS = 13;

/** A TLS record starts with its type, and an HTTP/2 server's first frame with the high byte of a short length. */
const HINTS: Record<string, string> = {
  '\x15': ' It looks like TLS.',
  '\x16': ' It looks like TLS.',
  '\0': ' It looks like HTTP/2.',
};

/** Throws unless a status line can start with `text`, however little of it has come. */
export function checkProtocolName(text: string): void {
  if (PROTOCOL_NAME.startsWith(text.slice(0, PROTOCOL_NAME.length))) return;
  throw new ProtocolError(`The response does not start with ${PROTOCOL_NAME}.${HINTS[text[0]!] ?? ''}`);
}

/** `line` as HTTP/1.0 or HTTP/1.1 would have it, without its ending. */
export function tidyStatusLine(line: string): string {
  checkProtocolName(line);
  const [version, major, minor] = VERSION.exec(line) ?? [];
  if (version === undefined)
    throw new ProtocolError("The status line's version is not of the form HTTP/1.1.");
  const [, status, reason = ''] = STATUS_AND_REASON.exec(line.slice(version.length)) ?? [];
  if (status === undefined) throw new ProtocolError('The status is not a number from 100 to 999.');
  // RFC 9110 §2.5. Of another major version, no more is assumed than of HTTP/1.0.
  return `HTTP/1.${major === '1' && minor !== '0' ? 1 : 0} ${status} ${tidyText(reason)}`;
}

/** The fields of a complete section from line number `first` on, each as one well-formed line. */
export function tidyFields(section: string, first: number): Fields {
  const entries: { name: string; parts: string[] }[] = [];
  // The blank last line leaves two empty strings.
  const lines = section.split(/\r?\n/).slice(0, -2);
  for (let index = first; index < lines.length; index++) {
    const line = lines[index]!;
    const folded = line[0] === ' ' || line[0] === '\t' ? entries.at(-1) : undefined;
    if (folded) {
      folded.parts.push(trim(line));
      continue;
    }
    const colon = line.indexOf(':');
    const name = trimBlanks(line, 0, Math.max(colon, 0));
    const fault = faultOfName(name, colon);
    if (fault) throw new ProtocolError(`${lineName(index, first > 0)} ${fault}.`);
    entries.push({ name, parts: [trimBlanks(line, colon + 1, line.length)] });
  }
  // RFC 9112 §5.2: a fold becomes a space.
  return Fields.from(
    entries.map(({ name, parts }) => [name, tidyValue(name, parts.filter(Boolean).join(' '))]),
  );
}

/** RFC 9112 §5.1 has a proxy remove the blanks before a colon. Parsers disagree on whether such a line frames. */
function faultOfName(name: string, colon: number): string | undefined {
  if (colon === -1) return 'has no colon';
  if (name === '') return 'has no name before its colon';
  if (skip(TOKEN, name, 0) < name.length) return 'has a character in its name that no header name may have';
  const framing = name.length < colon ? framingName(name) : undefined;
  return framing && `has blanks around the name ${framing}`;
}

function tidyValue(name: string, value: string): string {
  const tidy = tidyText(value);
  const framing = tidy === value ? undefined : framingName(name);
  if (framing) throw new ProtocolError(`${framing} holds a control character.`);
  return tidy;
}

function framingName(name: string): string | undefined {
  const kind = kindOf(name, 0, name.length);
  if (!(kind & FRAMING)) return undefined;
  return kind === Field.ContentLength ? 'Content-Length' : 'Transfer-Encoding';
}

/** RFC 9110 §5.5: a control character becomes a space. */
function tidyText(text: string): string {
  return trim(text.replace(CONTROL, ' '));
}

/** How the body ends, when Content-Length or Transfer-Encoding has an unusual value. */
export function tidyFraming(fields: Fields): Framing {
  const value = fields.ofKind(Field.ContentLength);
  const codings = fields.ofKind(Field.TransferEncoding);
  if (value === undefined) return framingByCodings(codings ?? '');
  if (codings !== undefined)
    throw new ProtocolError('Both Content-Length and Transfer-Encoding are present.');
  const length = tidyLength(value);
  if (length === undefined) {
    throw new ProtocolError(
      splitList(value).every((member) => LENGTH.test(member))
        ? 'Content-Length has differing values.'
        : 'Content-Length is not a whole number of at most 15 digits.',
    );
  }
  fields.set('Content-Length', length);
  return Number(length);
}

/** The one number that a Content-Length spells, however often and with however many leading zeros. */
export function tidyLength(value: string): string | undefined {
  const [first = '', ...others] = splitList(value).map(withoutLeadingZeros);
  return LENGTH.test(first) && others.every((other) => other === first) ? first : undefined;
}

/** A repeated `chunked` comes from a proxy that copied the header and added its own. Clients undo it once. */
function framingByCodings(value: string): Framing {
  const codings = splitList(value);
  if (codings.some((coding) => coding !== 'chunked' && coding !== 'identity' && coding !== '')) {
    // The header is not forwarded, so the client would take the coded bytes for the content.
    throw new ProtocolError('Transfer-Encoding names a coding other than chunked, which was not asked for.');
  }
  if (codings.at(-1) === 'chunked') return CHUNKED;
  if (codings.includes('chunked')) throw new ProtocolError('Transfer-Encoding does not end in chunked.');
  if (!codings.includes('identity')) throw new ProtocolError('Transfer-Encoding is empty.');
  return UNTIL_CLOSE;
}

/** The hexadecimal size in a chunk's header. */
export function tidyChunkSize(header: string): string {
  const [, digits, extension] = CHUNK_HEADER.exec(header) ?? [];
  if (digits === undefined) throw new ProtocolError('A chunk size is not a hexadecimal number.');
  // Some parsers take that LF for a part of the extension, and so find the data elsewhere.
  if (extension?.endsWith('\n')) throw new ProtocolError('A chunk extension ends in an LF without a CR.');
  const size = withoutLeadingZeros(digits);
  if (size.length > MAX_CHUNK_SIZE_DIGITS) {
    throw new ProtocolError(`A chunk size has more than ${MAX_CHUNK_SIZE_DIGITS} digits.`);
  }
  return size;
}

function withoutLeadingZeros(digits: string): string {
  return digits.replace(/^0+(?=[0-9a-f])/i, '');
}

function trim(text: string): string {
  return trimBlanks(text, 0, text.length);
}
