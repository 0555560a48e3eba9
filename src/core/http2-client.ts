// Starts HTTP/2 as a client, on a socket that has been dialled.

import type { ClientHttp2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { onceConnected } from './dial.ts';

/** The most that an upstream sends on one stream ahead of a slow client. */
const STREAM_WINDOW = 256 * 1024;
/** Only streams push back, so the connection's window just has to stay out of their way. */
const CONNECTION_WINDOW = 16 * 1024 ** 2;

/** `listener` is not called for a socket that fails first. */
export function connectHttp2(socket: Socket, listener: (session: ClientHttp2Session) => void): void {
  // Left to wait for the handshake itself, Node aborts the process if the socket is rejected just after it.
  onceConnected(socket, () => {
    if (!socket.destroyed) listener(sessionOn(socket));
  });
}

function sessionOn(socket: Socket): ClientHttp2Session {
  // The URL is never dialled, and every request names its own scheme and authority.
  const session = process.getBuiltinModule('node:http2').connect('http://upstream', {
    createConnection: () => socket,
    settings: { enablePush: false, initialWindowSize: STREAM_WINDOW, maxHeaderListSize: 256 * 1024 },
    // Weir's own limits bound heads and buffers. Node's defaults would fail requests that those allow.
    maxHeaderListPairs: 8192,
    maxSendHeaderBlockLength: 64 * 1024 ** 2,
    maxSessionMemory: 1024,
  });
  return session.once('connect', () => {
    if (!session.destroyed) session.setLocalWindowSize(CONNECTION_WINDOW);
  });
}
