// Chooses the cheapest wrapper that a connection can have.

import { Socket } from 'node:net';
import { isTls } from '../../core/tls.ts';
import { HandleWrapper } from './handle-wrapper.ts';
import { socketOver, streamBinding, type TcpHandle, takeHandle } from './raw-socket.ts';
import type { SocketListener, SocketWrapper } from './socket-wrapper.ts';
import { StreamWrapper } from './stream-wrapper.ts';

/** A socket has to be connected, and belongs to the wrapper from now on. */
export function wrapSocket(connection: TcpHandle | Socket, listener: SocketListener): SocketWrapper {
  if (connection instanceof Socket) {
    const needsSocket = isTls(connection) || !streamBinding;
    return needsSocket
      ? new StreamWrapper(connection, listener)
      : new HandleWrapper(takeHandle(connection), listener);
  }
  return streamBinding
    ? new HandleWrapper(connection, listener)
    : new StreamWrapper(socketOver(connection), listener);
}
