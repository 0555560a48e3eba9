// Reads the payload of an AJP "send headers" packet, as strictly as an HTTP head is read.

import { ProtocolError, skip, TEXT, TOKEN } from '../http1/grammar.ts';
import { Field, HOP_BY_HOP } from '../message/field-kinds.ts';
import { Fields } from '../message/fields.ts';
import { isBodiless, type ResponseHead, reasonPhrase, UNKNOWN_LENGTH } from '../message/message.ts';

const FIRST_CODE = 0xa001;
const NULL_STRING = 0xffff;
const CODED_HEADERS = [
  'Content-Type',
  'Content-Language',
  'Content-Length',
  'Date',
  'Last-Modified',
  'Location',
  'Set-Cookie',
  'Set-Cookie2',
  'Servlet-Engine',
  'Status',
  'WWW-Authenticate',
];

/** `payload` is latin1, without its type byte. `asksToClose` stands for `Connection: close`. Throws ProtocolError. */
export function readResponseHead(
  payload: string,
  method: string,
): { head: ResponseHead; asksToClose: boolean } {
  const cursor = new Cursor(payload);
  const status = cursor.integer();
  if (status < 200 || status > 599) throw new ProtocolError('The AJP status is not from 200 to 599.');
  // The reason, in which Tomcat repeats the number.
  cursor.string(cursor.integer());
  const fields = new Fields();
  for (let left = cursor.integer(); left > 0; left--) {
    const code = cursor.integer();
    const name = code >= FIRST_CODE ? (CODED_HEADERS[code - FIRST_CODE] ?? '') : cursor.string(code);
    const value = cursor.string(cursor.integer());
    if (name === '' || skip(TOKEN, name, 0) < name.length || skip(TEXT, value, 0) < value.length)
      throw new ProtocolError('An AJP header has a name or a value that HTTP does not allow.');
    fields.append(name, value);
  }
  const options = new Set(
    fields
      .ofKind(Field.Connection)
      ?.toLowerCase()
      .split(',')
      .map((name) => name.trim()),
  );
  if (options.size > 0) fields.removeWhere((name) => name !== 'content-length' && options.has(name));
  fields.removeKinds(HOP_BY_HOP);
  const bodyLength = settleLength(fields, method, status);
  const head = { status, reason: reasonPhrase(status), fields, bodyLength, upgrade: undefined };
  return { head, asksToClose: options.has('close') };
}

/** Leaves at most one Content-Length, and says how many bytes follow. */
function settleLength(fields: Fields, method: string, status: number): number {
  const [given, ...rivals] = new Set(fields.ofKind(Field.ContentLength)?.split(', '));
  if (rivals.length > 0 || (given !== undefined && !/^\d{1,15}$/.test(given)))
    throw new ProtocolError('The Content-Length of the AJP response is not one number.');
  // Tomcat drops the body of a 205, and keeps the length that the application gave.
  const declared = status === 205 ? '0' : given;
  fields.removeKinds(Field.ContentLength);
  if (declared !== undefined && status !== 204) fields.append('Content-Length', declared);
  return isBodiless(method, status) ? 0 : Number(declared ?? UNKNOWN_LENGTH);
}

class Cursor {
  private readonly text: string;
  private position = 0;

  constructor(text: string) {
    this.text = text;
  }

  integer(): number {
    const bytes = this.take(2);
    return (bytes.charCodeAt(0) << 8) | bytes.charCodeAt(1);
  }

  /** The terminator is not counted in `length`. */
  string(length: number): string {
    return length === NULL_STRING ? '' : this.take(length + 1).slice(0, -1);
  }

  private take(length: number): string {
    const start = this.position;
    this.position += length;
    if (this.position > this.text.length) throw new ProtocolError('The AJP headers run past their packet.');
    return this.text.slice(start, this.position);
  }
}
