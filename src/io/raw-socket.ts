// Reads and writes that bypass Node's streams, which would allocate for each. This is the only file
// that touches a socket's undocumented parts.

import { writeSync, writevSync } from 'node:fs';
import { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { keepReadsInOrder, type ReadListener, readInto } from './reads.ts';

export const NO_DESCRIPTOR = -1;

interface WithHandle {
  _handle: { fd?: number; useUserBuffer?(buffer: unknown): void } | null;
}

export function isTls(socket: Socket): socket is TLSSocket {
  return 'encrypted' in socket;
}

/** The TCP socket itself, or the one beneath a server's TLS socket. */
export function transportOf(socket: Socket): Socket {
  return isTls(socket) ? (socket as unknown as { _parent: Socket })._parent : socket;
}

/** A server cannot give its sockets `onread`, so this moves an unread connection to a socket that has it. */
export function adopt(accepted: Socket, listener: ReadListener): Socket {
  if (isTls(accepted)) return adoptInPlace(accepted, listener);
  const handle = (accepted as unknown as WithHandle)._handle;
  (accepted as unknown as WithHandle)._handle = null;
  accepted.destroy();
  const options: object = { handle, allowHalfOpen: true, onread: readInto(listener) };
  return keepReadsInOrder(new Socket(options));
}

/** The private keys under which a socket keeps the two parts of `onread`. */
let onreadKeys: (symbol | undefined)[] | undefined;

/** A TLS handle cannot leave its socket, so this does to that what `onread` would have. Failing that, it reads as a stream. */
function adoptInPlace(socket: TLSSocket, listener: ReadListener): Socket {
  onreadKeys ??= ['kBuffer', 'kBufferCb'].map((name) =>
    Object.getOwnPropertySymbols(socket).find(({ description }) => description === name),
  );
  const [bufferKey, callbackKey] = onreadKeys;
  const handle = (socket as unknown as WithHandle)._handle;
  if (!bufferKey || !callbackKey || !handle?.useUserBuffer)
    return socket.on('data', (bytes: Buffer) => listener(bytes, 0, bytes.length));
  const { buffer, callback } = readInto(listener);
  handle.useUserBuffer(buffer);
  return keepReadsInOrder(Object.assign(socket, { [bufferKey]: buffer, [callbackKey]: callback }));
}

/** Valid until the socket is destroyed. Windows has none. */
export function descriptorOf(socket: Socket): number {
  return (socket as unknown as WithHandle)._handle?.fd ?? NO_DESCRIPTOR;
}

/**
 * Writes as much of latin1 `text`, then `bytes`, as the kernel takes without waiting, and says how much
 * that was. A failure counts as nothing written: the socket's own write will meet it again and report it.
 */
export function writeNow(descriptor: number, text: string, bytes: Buffer | undefined): number {
  try {
    if (!bytes) return writeSync(descriptor, text, null, 'latin1');
    return text === ''
      ? writeSync(descriptor, bytes)
      : writevSync(descriptor, [Buffer.from(text, 'latin1'), bytes]);
  } catch {
    return 0;
  }
}

/**
 * For a socket that has reported its end and is still open for writing. A reset reads like a FIN once a
 * write has taken the error, or when it comes along with the last bytes. An empty write fails only after a reset.
 */
export function wasReset(socket: Socket): boolean {
  const descriptor = descriptorOf(socket);
  try {
    if (descriptor >= 0) writeSync(descriptor, '');
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'EAGAIN';
  }
}

/** As `writeNow`, for `bytes[start, end)`. */
export function writeRange(descriptor: number, bytes: Buffer, start: number, end: number): number {
  try {
    return writeSync(descriptor, bytes, start, end - start, null);
  } catch {
    return 0;
  }
}
