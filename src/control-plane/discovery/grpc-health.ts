// The call grpc.health.v1.Health/Check. Each of its two messages has one field, so they are coded here.

import type { Socket } from 'node:net';
import { replyOverHttp2 } from './http2-check.ts';

const PATH = '/grpc.health.v1.Health/Check';
const CALL = { 'content-type': 'application/grpc', te: 'trailers' };
/** A flag for compression, and the message's length in four bytes. */
const PREFIX_SIZE = 5;
/** A tag is the field's number times eight, plus its wire type. */
const SERVICE_TAG = 0x0a;
const STATUS_TAG = 0x08;
const SERVING_STATUSES = ['UNKNOWN', 'SERVING', 'NOT_SERVING', 'SERVICE_UNKNOWN'];
const HINTS: Record<number, string> = {
  5: ' (NOT_FOUND): the server does not know the service',
  12: ' (UNIMPLEMENTED): the server has no grpc.health.v1',
};

/** Rejects unless the call succeeds and says SERVING. An empty `service` stands for the whole server. */
export async function askGrpcHealth(
  socket: Socket,
  headers: Record<string, string>,
  service: string,
): Promise<void> {
  const { head, body, trailers } = await replyOverHttp2(
    socket,
    PATH,
    { ...headers, ...CALL },
    requestFor(service),
  );
  if (head.status !== 200) throw new Error(`status ${head.status}`);
  // A call that fails at once has its status in the head.
  const code = Number.parseInt((trailers ?? head.fields).get('grpc-status') ?? '', 10);
  if (Number.isNaN(code)) throw new Error('the reply has no grpc-status');
  if (code !== 0) throw new Error(`grpc-status ${code}${HINTS[code] ?? ''}`);
  const status = servingStatusIn(body);
  if (status !== 'SERVING') throw new Error(`the service is ${status}`);
}

function requestFor(service: string): Buffer {
  const name = Buffer.from(service);
  const field = [SERVICE_TAG];
  let length = name.length;
  for (; length > 0x7f; length >>= 7) field.push(0x80 | (length & 0x7f));
  const frame = Buffer.concat([Buffer.alloc(PREFIX_SIZE), Buffer.from([...field, length]), name]);
  frame.writeUInt32BE(frame.length - PREFIX_SIZE, 1);
  return frame;
}

/** Fields that a later version may add are passed over. */
function servingStatusIn(frame: Buffer): string {
  const malformed = new Error('the reply is not a HealthCheckResponse');
  if (frame.length < PREFIX_SIZE || frame[0] !== 0 || frame.readUInt32BE(1) !== frame.length - PREFIX_SIZE)
    throw malformed;
  let at = PREFIX_SIZE;
  const varint = (): number => {
    for (let value = 0, scale = 1; at < frame.length && scale < 2 ** 70; scale *= 0x80) {
      const byte = frame[at++]!;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw malformed;
  };
  let status = 0;
  while (at < frame.length) {
    const tag = varint();
    const wireType = tag % 8;
    if (tag === STATUS_TAG) status = varint();
    else if (wireType === 0) varint();
    else {
      const size = wireType === 2 ? varint() : { 1: 8, 5: 4 }[wireType];
      if (size === undefined || at + size > frame.length) throw malformed;
      at += size;
    }
  }
  return SERVING_STATUSES[status] ?? `in state ${status}`;
}
