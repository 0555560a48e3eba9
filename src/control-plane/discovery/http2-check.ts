// The request of a health check, for an upstream that speaks HTTP/2. The caller closes the socket.

import type { ClientHttp2Stream, OutgoingHttpHeaders } from 'node:http2';
import type { Socket } from 'node:net';
import { connectHttp2 } from '../../core/http2-client.ts';

type Reader<Result> = (stream: ClientHttp2Stream, resolve: (result: Result) => void) => void;

/** Rejects if the stream or the socket ends before `read` has its result. */
export function requestOverHttp2<Result>(
  socket: Socket,
  headers: OutgoingHttpHeaders,
  read: Reader<Result>,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const onClose = (): void => reject(new Error('the connection or stream closed without an answer'));
    socket.on('close', onClose);
    connectHttp2(socket, (session) => {
      try {
        read(session.on('error', reject).request(headers).on('error', reject).on('close', onClose), resolve);
      } catch (error) {
        // Node throws at a header that HTTP/2 forbids.
        reject(error);
      }
    });
  });
}

export function statusOverHttp2(socket: Socket, headers: OutgoingHttpHeaders): Promise<number> {
  return requestOverHttp2(socket, headers, (stream, resolve) => {
    stream.on('response', (response) => resolve(response[':status']!)).resume();
  });
}
