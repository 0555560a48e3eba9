// Tells HTTP/2 by prior knowledge from HTTP/1 by a connection's first bytes.

import type { Socket } from 'node:net';

/** RFC 9113 §3.4. */
const PREFACE: Buffer = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');

/** Calls back with all that it has read, as soon as that is the preface or cannot become it. */
export function sniffPreface(socket: Socket, onKnown: (isHttp2: boolean, bytes: Buffer) => void): void {
  let bytes = Buffer.alloc(0);
  socket.on('data', function onData(more: Buffer): void {
    bytes = Buffer.concat([bytes, more]);
    const matches = bytes.subarray(0, PREFACE.length).equals(PREFACE.subarray(0, bytes.length));
    if (matches && bytes.length < PREFACE.length) return;
    socket.off('data', onData).pause();
    onKnown(matches, bytes);
  });
  socket.resume();
}
