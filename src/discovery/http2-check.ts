// The request of a health check, for an upstream that speaks HTTP/2.

import type { OutgoingHttpHeaders } from 'node:http2';
import type { Socket } from 'node:net';
import { connectHttp2 } from '../upstream/http2/connect.ts';

/** The status of a GET, or undefined if the socket closes first. The caller closes the socket. */
export function statusOverHttp2(socket: Socket, headers: OutgoingHttpHeaders): Promise<number | undefined> {
  return new Promise((resolve) => {
    const fail = (): void => resolve(undefined);
    socket.on('close', fail);
    connectHttp2(socket, (session) => {
      session
        .on('error', fail)
        .request(headers)
        .on('response', (response) => resolve(response[':status']))
        .on('error', fail)
        .on('close', fail)
        .resume();
    });
  });
}
