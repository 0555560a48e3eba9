// Takes the PROXY protocol's header from the start of a connection. The opening's deadline bounds the wait.

import type { Socket } from 'node:net';
import { ByteStore } from '../../protocols/message/byte-store.ts';
import { type ProxyHeader, readProxyHeader } from '../../protocols/proxy-protocol/header.ts';

/** Calls back once, with the socket paused. `rest` are the client's bytes that came along with the header. */
export function awaitProxyHeader(
  socket: Socket,
  onHeader: (source: ProxyHeader['source'], rest: Buffer) => void,
  onFault: (fault: string) => void,
): void {
  const received = new ByteStore();
  socket.on('data', function onData(more: Buffer): void {
    received.append(more);
    const reading = readProxyHeader(received.peek());
    if (reading === 'incomplete') return;
    socket.off('data', onData).pause();
    if ('fault' in reading) onFault(reading.fault);
    else onHeader(reading.source, received.take().subarray(reading.length));
  });
  socket.resume();
}
