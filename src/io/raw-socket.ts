// Reads and writes that bypass Node's streams, which would allocate for each. This is the only file
// that touches a socket's undocumented `_handle`.

import { writeSync, writevSync } from 'node:fs';
import { Socket } from 'node:net';
import { keepReadsInOrder, type ReadListener, readInto } from './reads.ts';

export const NO_DESCRIPTOR = -1;

interface WithHandle {
  _handle: { fd?: number } | null;
}

/** A server cannot give its sockets `onread`, so this moves an unread connection to a socket that has it. */
export function adopt(accepted: Socket, listener: ReadListener): Socket {
  const handle = (accepted as unknown as WithHandle)._handle;
  (accepted as unknown as WithHandle)._handle = null;
  accepted.destroy();
  const options: object = { handle, allowHalfOpen: true, onread: readInto(listener) };
  return keepReadsInOrder(new Socket(options));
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
