// Reads requests: the request line, Host, and what may be upgraded.

import { Field } from '../message/field-kinds.ts';
import type { Fields } from '../message/fields.ts';
import { type RequestHead, UNKNOWN_LENGTH } from '../message/message.ts';
import {
  CHUNKED,
  type Framing,
  framingOf,
  isTunnellable,
  parseFields,
  splitList,
  takeConnectionOptions,
} from './field-section.ts';
import { ProtocolError, skip, TARGET, TOKEN } from './grammar.ts';
import { MessageParser, type ParserListener } from './message-parser.ts';

const SPACE = 0x20;
/** RFC 9112 §2.2 asks servers to ignore a stray CRLF before a request. */
const MAX_BLANK_LINES = 4;
/** A tunnel starts where the request's body ends, so an offer holds only with a short body of known length. */
const MAX_UPGRADE_BODY = 64 * 1024;
/** RFC 3986 §3.2.2, narrowed to what names and addresses use. Two Host lines join with a comma and fail it. */
const AUTHORITY = /^(?:[\w.~-]*|\[[0-9a-f:.]+\])(?::\d{0,5})?$/i;
const ABSOLUTE_FORM = /^https?:\/\/([^/?]+)(.*)$/is;

type RequestLine = Pick<RequestHead, 'method' | 'target' | 'version'>;

export class RequestParser extends MessageParser<RequestHead> {
  private blankLines = 0;

  constructor(listener: ParserListener<RequestHead>, maxHeadSize: number) {
    super(listener, maxHeadSize, false);
  }

  protected readFields(first: number): Fields {
    const fields = parseFields(this.lines, first);
    if (!fields)
      throw new ProtocolError('A header line is folded, or does not start with a name and a colon.');
    return fields;
  }

  protected oddChunkSize(): never {
    throw new ProtocolError('A chunk size is not a hexadecimal number.');
  }

  protected checkStartLine(line: string): void {
    parseRequestLine(line);
  }

  protected parseHead(): void {
    if (this.lines.lineCount === 1) {
      if (++this.blankLines > MAX_BLANK_LINES) throw new ProtocolError('Blank lines are not a request.');
      return;
    }
    this.blankLines = 0;
    const { method, target, version } = parseRequestLine(this.lines.text);
    const isHttp10 = version === '1.0';
    const fields = this.readFields(1);
    const authority = authorityOf(fields, isHttp10);
    const framing = framingOf(fields, isHttp10, 0);
    const takesTrailers = !isHttp10 && offersTrailers(fields);
    const { keepAlive, upgrade } = takeConnectionOptions(fields, isHttp10);
    const head: RequestHead = {
      method,
      target,
      authority,
      version,
      fields,
      bodyLength: framing === CHUNKED ? UNKNOWN_LENGTH : framing,
      upgrade: upgrade !== undefined && mayOffer(upgrade, framing) ? upgrade : undefined,
    };
    if (method === 'CONNECT') throw new ProtocolError('CONNECT is not supported.', 501);
    if (!target.startsWith('/')) toOriginForm(head);
    // RFC 9110 §10.1.1: an HTTP/1.0 client cannot have meant it.
    if (isHttp10) fields.removeKinds(Field.Expect);
    // Trailers are relayed, so this one hop-by-hop offer holds for the next hop too.
    if (takesTrailers) fields.append('TE', 'trailers');
    this.startMessage(head, keepAlive, framing);
  }
}

/** RFC 9112 §3: exactly one space between the parts. */
function parseRequestLine(text: string): RequestLine {
  const methodEnd = skip(TOKEN, text, 0);
  const targetEnd = skip(TARGET, text, methodEnd + 1);
  if (methodEnd === 0 || text.charCodeAt(methodEnd) !== SPACE || targetEnd === methodEnd + 1) {
    throw new ProtocolError('The request line is malformed.');
  }
  return {
    method: text.slice(0, methodEnd),
    target: text.slice(methodEnd + 1, targetEnd),
    version: versionAt(text, targetEnd),
  };
}

function versionAt(text: string, start: number): RequestHead['version'] {
  if (text.startsWith(' HTTP/1.1\r', start)) return '1.1';
  if (text.startsWith(' HTTP/1.0\r', start)) return '1.0';
  if (/^ HTTP\/\d\.\d\r/.test(text.slice(start))) {
    throw new ProtocolError('Only HTTP/1.0 and HTTP/1.1 are supported.', 505);
  }
  throw new ProtocolError('The request line is malformed.');
}

/** RFC 9112 §3.2. */
export function authorityOf(fields: Fields, isHttp10: boolean): string {
  const host = fields.ofKind(Field.Host) ?? (isHttp10 ? '' : undefined);
  if (host === undefined || !AUTHORITY.test(host)) {
    throw new ProtocolError('The request needs exactly one valid Host header.');
  }
  return host;
}

/** RFC 9112 §3.2.2: the host in an absolute target replaces the Host field. */
function toOriginForm(head: RequestHead): void {
  if (head.target === '*' && head.method === 'OPTIONS') return;
  const [, authority, rest = ''] = ABSOLUTE_FORM.exec(head.target) ?? [];
  if (authority === undefined || !AUTHORITY.test(authority)) {
    throw new ProtocolError('The request target is neither a path nor an http URL.');
  }
  head.target = rest.startsWith('/') ? rest : `/${rest}`;
  head.authority = authority;
  head.fields.set('Host', authority);
}

/** RFC 9110 §10.1.4. Some servers send trailers only to a client that says so. */
export function offersTrailers(fields: Fields): boolean {
  return fields.hasKind(Field.OtherHopByHop) && splitList(fields.get('te') ?? '').includes('trailers');
}

function mayOffer(upgrade: string, framing: Framing): boolean {
  return framing !== CHUNKED && framing <= MAX_UPGRADE_BODY && splitList(upgrade).every(isTunnellable);
}
