// HTTP/2 clients: Node's own, and one whose every frame the test writes itself.

import { once } from 'node:events';
import {
  type ClientHttp2Stream,
  connect,
  type OutgoingHttpHeaders,
  type SecureClientSessionOptions,
} from 'node:http2';
import { connect as connectTcp } from 'node:net';
import { cleanUp } from './cleanup.ts';
import type { Address } from './listen.ts';
import { until } from './until.ts';

export const h2c = (settings = {}) => ({ connectors: { http: { h2c: true, ...settings } } });

export function open({ url }: Address, tls: SecureClientSessionOptions = {}) {
  const session = connect(url, { maxSendHeaderBlockLength: 1 << 20, ...tls }).on('error', () => {});
  cleanUp(() => session.destroy());
  const begin = (path: string, headers: OutgoingHttpHeaders = {}, options = {}) =>
    session.request({ ':path': path, ...headers }, options).on('error', () => {});
  return { session, begin, get: (path: string, headers = {}) => answerOf(begin(path, headers).end()) };
}

/** Everything that comes on a stream until it closes. */
export async function answerOf(stream: ClientHttp2Stream) {
  const answer = { headers: undefined, trailers: undefined, interim: [], body: '', endsAtHead: false };
  stream.on('headers', (headers) => answer.interim.push(headers));
  stream.on('response', (headers, flags) =>
    Object.assign(answer, { headers, endsAtHead: (flags & END) > 0 }),
  );
  stream.on('trailers', (trailers) => (answer.trailers = trailers));
  stream.setEncoding('latin1').on('data', (text) => (answer.body += text));
  await new Promise((resolve) => stream.on('close', resolve));
  return { ...answer, status: answer.headers?.[':status'], resetCode: stream.rstCode };
}

export const Frame = {
  data: 0,
  headers: 1,
  priority: 2,
  reset: 3,
  settings: 4,
  ping: 6,
  goaway: 7,
  windowUpdate: 8,
  continuation: 9,
};
/** END_STREAM, and on a PING or SETTINGS frame ACK. */
export const END = 1;
export const END_HEADERS = 4;
export const GET = { ':method': 'GET', ':scheme': 'http', ':authority': 'example.test', ':path': '/' };

export function frameOf(type: number, flags: number, id: number, payload: Buffer = Buffer.alloc(0)) {
  const head = Buffer.from([0, 0, 0, type, flags, 0, 0, 0, 0]);
  head.writeUIntBE(payload.length, 0, 3);
  head.writeUInt32BE(id, 5);
  return Buffer.concat([head, payload]);
}

export const uint32 = (value: number) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex');
export const setting = (id: number, value: number) =>
  frameOf(Frame.settings, 0, 0, Buffer.concat([Buffer.of(0, id), uint32(value)]));

/** Each field is an HPACK literal (RFC 7541 §6.2.2), so a name or value has at most 126 bytes. */
export function literalBlock(fields: Record<string, string> | string[][]) {
  const literal = (text: string) => String.fromCharCode(text.length) + text;
  const block = (Array.isArray(fields) ? fields : Object.entries(fields)).map(
    (field) => `\0${field.map(literal).join('')}`,
  );
  return Buffer.from(block.join(''), 'latin1');
}

/** Calls `listener` with each frame that comes after the first `prefaceLength` bytes. */
export function onFrames(socket, listener, prefaceLength = 0) {
  let unread = Buffer.alloc(0);
  let start = prefaceLength;
  socket.on('data', (bytes: Buffer) => {
    unread = Buffer.concat([unread, bytes]);
    while (unread.length >= start + 9 && unread.length >= start + 9 + unread.readUIntBE(start, 3)) {
      const frame = unread.subarray(start, start + 9 + unread.readUIntBE(start, 3));
      listener({ type: frame[3], flags: frame[4], id: frame.readUInt32BE(5), payload: frame.subarray(9) });
      unread = unread.subarray(start + frame.length);
      start = 0;
    }
  });
}

export async function openRaw({ host, port }: Address) {
  const socket = connectTcp({ host, port, noDelay: true }).on('error', () => {});
  cleanUp(() => socket.destroy());
  const frames: { type: number; flags: number; id: number; payload: Buffer }[] = [];
  onFrames(socket, (frame) => frames.push(frame));
  const send = (...frame: Parameters<typeof frameOf>) => void socket.write(frameOf(...frame));
  const all = (type: number, id = 0) => frames.filter((frame) => frame.type === type && frame.id === id);

  await once(socket, 'connect');
  socket.write('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
  send(Frame.settings, 0, 0);
  return {
    socket,
    send,
    all,
    request(id: number, fields: Record<string, string> = {}, flags = END) {
      send(Frame.headers, flags | END_HEADERS, id, literalBlock({ ...GET, ...fields }));
    },
    reset: (id: number, code = 8) => send(Frame.reset, 0, id, Buffer.from([0, 0, 0, code])),
    frame: (type: number, id = 0, index = 0) =>
      until(
        () => all(type, id)[index],
        () => `frame type ${type} on stream ${id}`,
      ),
    body: (id: number) =>
      all(Frame.data, id)
        .map(({ payload }) => payload)
        .join(''),
    closed: () =>
      until(
        () => socket.destroyed,
        () => 'the connection to close',
      ),
  };
}
