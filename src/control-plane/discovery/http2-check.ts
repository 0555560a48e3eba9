// The request of a health check, for an upstream that speaks HTTP/2. The caller closes the socket.

import type { Socket } from 'node:net';
import { onceConnected } from '../../core/dial.ts';
import { isTls } from '../../core/tls.ts';
import type { FrameSink } from '../../protocols/http2/frame-writer.ts';
import { readResponse, readTrailers } from '../../protocols/http2/heads.ts';
import { CLIENT_SETTINGS, Session, type SessionListener } from '../../protocols/http2/session.ts';
import type { StreamListener } from '../../protocols/http2/stream.ts';
import { ByteStore } from '../../protocols/message/byte-store.ts';
import { Fields } from '../../protocols/message/fields.ts';
import { type RequestHead, type ResponseHead, UNKNOWN_LENGTH } from '../../protocols/message/message.ts';

const MAX_REPLY_SIZE = 4096;

interface Reply {
  head: ResponseHead;
  body: Buffer;
  trailers: Fields | undefined;
}

export async function statusOverHttp2(
  socket: Socket,
  path: string,
  headers: Record<string, string>,
): Promise<number> {
  return (await replyOverHttp2(socket, path, headers)).head.status;
}

/** With `upload`, it is a POST whose whole reply is awaited. Without, it is a GET, and the head is enough. */
export function replyOverHttp2(
  socket: Socket,
  target: string,
  headers: Record<string, string>,
  upload?: Buffer,
): Promise<Reply> {
  const request: RequestHead = {
    method: upload ? 'POST' : 'GET',
    target,
    authority: headers.host!,
    version: '2',
    fields: Fields.from(Object.entries(headers)),
    bodyLength: upload ? UNKNOWN_LENGTH : 0,
    upgrade: undefined,
  };
  return new Promise((resolve, reject) => {
    const fail = (why: string): void => reject(new Error(why));
    const body = new ByteStore();
    const { maxListSize } = CLIENT_SETTINGS;
    let head: ResponseHead;
    socket.on('close', () => fail('the connection closed without an answer'));
    onceConnected(socket, () => {
      const session = sessionOn(socket, reject);
      const stream = session.request(request, isTls(socket), {
        onHead(list, isLast): void {
          head = readResponse(list, isLast, maxListSize, request.method);
          if (head.status < 200) return;
          stream.expectBody(head.bodyLength);
          if (!upload) resolve({ head, body: body.peek(), trailers: undefined });
        },
        onData(chunk): void {
          if (body.length + chunk.length > MAX_REPLY_SIZE) fail('the reply is too large');
          else body.append(chunk);
        },
        onEnd: (list) =>
          resolve({ head, body: body.take(), trailers: list && readTrailers(list, maxListSize) }),
        onDrain: () => {},
        onReset: (code) => fail(`the server reset the stream with code ${code}`),
        onFault: fail,
      });
      if (upload) stream.write(upload);
      stream.end(undefined);
    });
  });
}

function sessionOn(socket: Socket, reject: (error: unknown) => void): Session<StreamListener> {
  const sink: FrameSink = {
    isCongested: false,
    write: (chunk) => socket.write(typeof chunk === 'string' ? chunk : Buffer.from(chunk), 'latin1'),
  };
  const listener: SessionListener<StreamListener> = {
    wantsFlush: () => queueMicrotask(() => session.flush()),
    onGoaway: () => {},
    onError: reject,
  };
  const session = new Session(sink, listener, CLIENT_SETTINGS);
  socket.on('data', (bytes: Buffer) => {
    try {
      session.feed(bytes, 0, bytes.length);
    } catch (error) {
      reject(error);
    }
  });
  return session;
}
