// Reads header lists as requests, responses and trailers (RFC 9113 §8). Whatever passes here may be written out
// as HTTP/1.1, so it is held to that grammar too.

import { framingOf } from '../http1/field-section.ts';
import { ProtocolError, skip, TARGET, TOKEN } from '../http1/grammar.ts';
import { authorityOf, offersTrailers } from '../http1/request-parser.ts';
import { Field, HOP_BY_HOP } from '../message/field-kinds.ts';
import { Fields, keepSafeTrailers } from '../message/fields.ts';
import {
  isBodiless,
  type RequestHead,
  type ResponseHead,
  reasonPhrase,
  UNKNOWN_LENGTH,
} from '../message/message.ts';
import { type HeaderField, type HeaderList, INVALID, PSEUDO } from './hpack/decoder.ts';

/** §8.1.1: what HTTP/2 itself forbids. The stream has to be reset, even if it is answered first. */
export class MalformedMessage extends ProtocolError {}

/** §8.2.2. */
const CONNECTION_SPECIFIC = Field.Connection | Field.KeepAlive | Field.TransferEncoding | Field.Upgrade;
const REQUEST_PSEUDO = [':method', ':path', ':scheme', ':authority'];
const RESPONSE_PSEUDO = [':status'];
/** §8.6 has no 101. */
const STATUS = /^(?!101)[1-9]\d\d$/;

/** Like the two below, throws a ProtocolError for what cannot be served. */
export function readRequest(list: HeaderList, isLast: boolean, maxSize: number): RequestHead {
  if (
    list.size > maxSize &&
    list.fields.some(({ name, value }) => name === ':path' && value.length > maxSize)
  )
    throw new ProtocolError(':path is longer than maxHeaderSize.', 414);
  const fields = readFields(list, maxSize);
  const [method, target, scheme, pseudoAuthority] = readPseudoFields(list, REQUEST_PSEUDO);
  if (method === 'CONNECT') throw new ProtocolError('CONNECT is not supported.', 501);
  if (!method || !target || !scheme) throw new MalformedMessage(':method, :scheme or :path is missing.');
  if (!consistsOf(TOKEN, method)) throw new ProtocolError(':method is not a token.');
  const isPath = target.startsWith('/') && consistsOf(TARGET, target);
  if (!isPath && !(target === '*' && method === 'OPTIONS')) throw new ProtocolError(':path is not a path.');

  adoptAuthority(fields, pseudoAuthority);
  const authority = authorityOf(fields, false);
  const bodyLength = bodyLengthOf(fields, isLast);
  const takesTrailers = offersTrailers(fields);
  fields.removeKinds(HOP_BY_HOP);
  if (takesTrailers) fields.appendLines('TE: trailers\r\n', Field.OtherHopByHop);
  return { method, target, authority, version: '2', fields, bodyLength, upgrade: undefined };
}

export function readResponse(
  list: HeaderList,
  isLast: boolean,
  maxSize: number,
  method: string,
): ResponseHead {
  const fields = readFields(list, maxSize);
  const [code = ''] = readPseudoFields(list, RESPONSE_PSEUDO);
  if (!STATUS.test(code)) throw new MalformedMessage(':status is missing or invalid.');
  const status = Number(code);
  if (status < 200 && isLast) throw new MalformedMessage('The stream ended without a response head.');
  fields.removeKinds(HOP_BY_HOP);
  const declared = bodyLengthOf(fields, isLast && !isBodiless(method, status));
  const bodyLength = isBodiless(method, status) ? 0 : declared;
  return { status, reason: reasonPhrase(status), fields, bodyLength, upgrade: undefined };
}

export function readTrailers(list: HeaderList, maxSize: number): Fields | undefined {
  const fields = readFields(list, maxSize);
  readPseudoFields(list, []);
  return keepSafeTrailers(fields);
}

/** The values of `names`, in that order. */
function readPseudoFields({ fields }: HeaderList, names: string[]): (string | undefined)[] {
  const values: (string | undefined)[] = names.map(() => undefined);
  for (const { kind, name, value } of fields) {
    if (kind !== PSEUDO) break;
    const index = names.indexOf(name);
    if (index < 0 || values[index] !== undefined)
      throw new MalformedMessage('A pseudo-header is unknown, repeated or out of place.');
    values[index] = value;
  }
  return values;
}

function readFields(list: HeaderList, maxSize: number): Fields {
  if (list.size > maxSize) throw new ProtocolError('The headers are larger than maxHeaderSize.', 431);
  const lines: number[] = [];
  let text = '';
  let present = 0;
  let cookies: string | undefined;
  for (const field of list.fields) {
    const { kind, line } = field;
    checkField(field);
    if (kind === PSEUDO) {
      if (present !== 0) throw new MalformedMessage('A pseudo-header follows an ordinary one.');
    } else if (field.name === 'cookie') {
      // §8.2.3.
      cookies = cookies === undefined ? field.value : `${cookies}; ${field.value}`;
    } else {
      lines.push(kind, text.length, text.length + line.length);
      text += line;
    }
    present |= kind;
  }
  const fields = new Fields(text, lines, present);
  if (cookies !== undefined) fields.appendLines(`cookie: ${cookies}\r\n`, Field.Other);
  return fields;
}

function checkField({ kind, name, value, hasValidValue }: HeaderField): void {
  if (kind === INVALID) throw new MalformedMessage("A header's name is not a token in lower case.");
  if (!hasValidValue) throw new MalformedMessage('A header holds a control character.');
  const isHopByHop =
    kind === Field.OtherHopByHop &&
    (name === 'proxy-connection' || (name === 'te' && value.toLowerCase() !== 'trailers'));
  if (isHopByHop || kind & CONNECTION_SPECIFIC)
    throw new MalformedMessage('HTTP/2 has no connection headers.');
}

function bodyLengthOf(fields: Fields, isEmpty: boolean): number {
  const length = framingOf(fields, false, isEmpty ? 0 : UNKNOWN_LENGTH);
  if (length > 0 && isEmpty) throw new MalformedMessage('The body is shorter than Content-Length.');
  return length;
}

/** §8.3.1. */
function adoptAuthority(fields: Fields, authority: string | undefined): void {
  if (authority === undefined) return;
  const host = fields.ofKind(Field.Host);
  if (host === undefined) fields.appendLines(`host: ${authority}\r\n`, Field.Host);
  else if (host.toLowerCase() !== authority.toLowerCase())
    throw new ProtocolError('Host differs from :authority.');
}

function consistsOf(allowed: Uint8Array, text: string): boolean {
  return skip(allowed, text, 0) === text.length;
}
