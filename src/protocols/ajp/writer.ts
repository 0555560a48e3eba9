// The AJP 1.3 packets that a proxy sends, as latin1 text.
//
// Invariant: every string is preceded by its own length, and the attributes come only from `Client` and the secret.
// So nothing in a client's request can become an attribute.

import { type RequestHead, UNKNOWN_LENGTH } from '../message/message.ts';

/** What Tomcat takes unless its `packetSize` is raised, and the least that it can be set to. */
export const DEFAULT_PACKET_SIZE = 8192;
export const MAX_PACKET_SIZE = 65_536;
/** The packet's magic number and length, and the length of the data. */
export const BODY_OVERHEAD = 6;

const MAGIC = '\x12\x34';
const PACKET_OVERHEAD = 4;
const FORWARD_REQUEST = '\x02';
export const CPING: string = `${MAGIC}\x00\x01\x0a`;
export const END_OF_BODY: string = `${MAGIC}\x00\x00`;

/** A method's code is its place here, from 1. Any other method is spelled out in an attribute. */
const METHODS = ['OPTIONS', 'GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'TRACE'];
const OTHER_METHOD = 0xff;
/** Where a name's length would stand, a number from here up is the code of a common header. */
const FIRST_CODE = 0xa000;
const HEADER_CODES = new Map(
  [
    'accept',
    'accept-charset',
    'accept-encoding',
    'accept-language',
    'authorization',
    'connection',
    'content-type',
    'content-length',
    'cookie',
    'cookie2',
    'host',
    'pragma',
    'referer',
    'user-agent',
  ].map((name, index) => [name, FIRST_CODE + index + 1]),
);
/** The framing is written anew, and AJP has no way to answer an `Expect`. */
const NOT_FORWARDED = new Set(['content-length', 'transfer-encoding', 'expect']);

const Attribute = {
  query: '\x05',
  certificate: '\x07',
  cipher: '\x08',
  named: '\x0a',
  keySize: '\x0b',
  secret: '\x0c',
  method: '\x0d',
  end: '\xff',
} as const;

const AUTHORITY = /^(.*?)(?::(\d{1,5}))?$/s;

/** What the server would know of the client, had it accepted the connection itself. */
export interface Client {
  address: string;
  port?: number | undefined;
  isSecure: boolean;
  tls?: ClientTls | undefined;
}

export interface ClientTls {
  protocol: string;
  cipher: string;
  keySize: number | undefined;
  /** As PEM, if the client showed one. */
  certificate: string | undefined;
}

/** Undefined if it does not fit in `packetSize`, as a head cannot be split. */
export function forwardRequest(
  request: RequestHead,
  client: Client,
  secret: string | undefined,
  packetSize: number,
): string | undefined {
  const { method, target, authority, version } = request;
  const headers = headersOf(request);
  if (headers.some(([name]) => name.length >= FIRST_CODE)) return undefined;
  const queryStart = target.indexOf('?');
  const [, serverName = '', serverPort = client.isSecure ? 443 : 80] = AUTHORITY.exec(authority)!;
  const methodCode = METHODS.indexOf(method) + 1 || OTHER_METHOD;

  let payload = FORWARD_REQUEST + String.fromCharCode(methodCode);
  payload += string(version === '2' ? 'HTTP/2.0' : `HTTP/${version}`);
  payload += string(queryStart === -1 ? target : target.slice(0, queryStart));
  // The second stands for the client's host name, which the server would otherwise look up.
  payload += string(client.address) + string(client.address);
  payload += string(serverName) + integer(Number(serverPort)) + (client.isSecure ? '\x01' : '\x00');
  payload += integer(headers.length);
  for (const [name, value] of headers) {
    const code = HEADER_CODES.get(name.toLowerCase());
    payload += (code ? integer(code) : string(name)) + string(value);
  }
  if (queryStart !== -1) payload += Attribute.query + string(target.slice(queryStart + 1));
  if (methodCode === OTHER_METHOD) payload += Attribute.method + string(method);
  if (secret !== undefined) payload += Attribute.secret + string(secret);
  payload += attributesOf(client) + Attribute.end;
  return PACKET_OVERHEAD + payload.length > packetSize
    ? undefined
    : MAGIC + integer(payload.length) + payload;
}

/** Goes before `length` bytes of a request's body. */
export function bodyPrefix(length: number): string {
  return MAGIC + integer(length + 2) + integer(length);
}

/** A server expects a body packet unasked exactly if it reads a length above 0, and would take one for a request otherwise. */
function headersOf({ fields, bodyLength }: RequestHead): [name: string, value: string][] {
  const headers = [...fields].filter(([name]) => !NOT_FORWARDED.has(name.toLowerCase()));
  if (bodyLength === UNKNOWN_LENGTH) headers.push(['transfer-encoding', 'chunked']);
  else if (bodyLength > 0 || fields.get('content-length') !== undefined)
    headers.push(['content-length', String(bodyLength)]);
  return headers;
}

/** Tomcat answers 403 to a named attribute that it does not know. It knows these two. */
function attributesOf({ port, tls }: Client): string {
  let text = port === undefined ? '' : Attribute.named + string('AJP_REMOTE_PORT') + string(String(port));
  if (!tls) return text;
  text += Attribute.named + string('AJP_SSL_PROTOCOL') + string(tls.protocol);
  text += Attribute.cipher + string(tls.cipher);
  if (tls.keySize !== undefined) text += Attribute.keySize + integer(tls.keySize);
  if (tls.certificate !== undefined) text += Attribute.certificate + string(tls.certificate);
  return text;
}

function integer(value: number): string {
  return String.fromCharCode((value >> 8) & 0xff, value & 0xff);
}

function string(text: string): string {
  return `${integer(text.length)}${text}\0`;
}
