// Reads a stream's header list as a request. nghttp2 checks much of this too, but how much depends on
// its version, and whatever passes here may be written out as HTTP/1.1.

import { framingOf } from '../../../protocols/http1/field-section.ts';
import { ProtocolError, skip, TARGET, TEXT, TOKEN } from '../../../protocols/http1/grammar.ts';
import { authorityOf, offersTrailers } from '../../../protocols/http1/request-parser.ts';
import { Field, HOP_BY_HOP } from '../../../protocols/message/field-kinds.ts';
import { Fields, keepSafeTrailers } from '../../../protocols/message/fields.ts';
import { type RequestHead, UNKNOWN_LENGTH } from '../../../protocols/message/message.ts';

/** RFC 9113 §8.2.2. */
const CONNECTION_SPECIFIC = Field.Connection | Field.KeepAlive | Field.TransferEncoding | Field.Upgrade;
const LINE_OVERHEAD = ': \r\n'.length;

/** `list` holds names and values in turn. Throws a ProtocolError for what cannot be served. */
export function readRequestHead(list: string[], hasBody: boolean, maxSize: number): RequestHead {
  const { pseudo, fields } = readList(list, maxSize);
  const method = pseudo.get(':method') ?? '';
  const target = pseudo.get(':path') ?? '';
  if (method === 'CONNECT') throw new ProtocolError('CONNECT is not supported.', 501);
  if (method === '' || !consistsOf(TOKEN, method)) throw new ProtocolError(':method is not a token.');
  const isPath = target.startsWith('/') && consistsOf(TARGET, target);
  if (!isPath && !(target === '*' && method === 'OPTIONS')) throw new ProtocolError(':path is not a path.');
  if (fields.hasKind(CONNECTION_SPECIFIC)) throw new ProtocolError('HTTP/2 has no connection headers.');

  adoptAuthority(fields, pseudo.get(':authority'));
  const authority = authorityOf(fields, false);
  const bodyLength = framingOf(fields, false, hasBody ? UNKNOWN_LENGTH : 0);
  if (bodyLength > 0 && !hasBody) throw new ProtocolError('The body is shorter than Content-Length.');
  const takesTrailers = offersTrailers(fields);
  fields.removeKinds(HOP_BY_HOP);
  if (takesTrailers) fields.append('TE', 'trailers');
  return { method, target, authority, version: '2', fields, bodyLength, upgrade: undefined };
}

export function readTrailers(list: string[], maxSize: number): Fields | undefined {
  return keepSafeTrailers(readList(list, maxSize).fields);
}

function readList(list: string[], maxSize: number): { pseudo: Map<string, string>; fields: Fields } {
  const pseudo = new Map<string, string>();
  const fields = new Fields();
  const cookies: string[] = [];
  let size = 0;
  for (let index = 0; index < list.length; index += 2) {
    const name = list[index]!;
    const value = list[index + 1]!;
    size += name.length + value.length + LINE_OVERHEAD;
    if (name === ':path' && value.length > maxSize) {
      throw new ProtocolError(':path is longer than maxHeaderSize.', 414);
    }
    if (!consistsOf(TEXT, value)) throw new ProtocolError('A header holds a control character.');
    if (name.startsWith(':')) pseudo.set(name, value);
    else if (name === 'cookie') cookies.push(value);
    else if (name !== '' && consistsOf(TOKEN, name)) fields.append(name, value);
    else throw new ProtocolError("A header's name is not a token.");
  }
  if (size > maxSize) throw new ProtocolError('The headers are larger than maxHeaderSize.', 431);
  // RFC 9113 §8.2.3.
  if (cookies.length > 0) fields.append('cookie', cookies.join('; '));
  return { pseudo, fields };
}

/** RFC 9113 §8.3.1. */
function adoptAuthority(fields: Fields, authority: string | undefined): void {
  if (authority === undefined) return;
  const host = fields.ofKind(Field.Host);
  if (host === undefined) fields.append('host', authority);
  else if (host.toLowerCase() !== authority.toLowerCase()) {
    throw new ProtocolError('Host differs from :authority.');
  }
}

function consistsOf(allowed: Uint8Array, text: string): boolean {
  return skip(allowed, text, 0) === text.length;
}
