// Chooses the cheapest wire that a connection can have.

import { Socket } from 'node:net';
import { isTls } from '../../core/tls.ts';
import { socketOver, streamBinding, type TcpHandle, takeHandle } from './raw-socket.ts';
import { SocketWire } from './socket-wire.ts';
import { TcpWire } from './tcp-wire.ts';
import type { Wire, WireListener } from './wire.ts';

/** A socket has to be connected, and belongs to the wire from now on. */
export function openWire(connection: TcpHandle | Socket, listener: WireListener): Wire {
  if (connection instanceof Socket) {
    const needsSocket = isTls(connection) || !streamBinding;
    return needsSocket ? new SocketWire(connection, listener) : new TcpWire(takeHandle(connection), listener);
  }
  return streamBinding ? new TcpWire(connection, listener) : new SocketWire(socketOver(connection), listener);
}
