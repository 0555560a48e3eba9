// Writes to a connection's file descriptor, which never wait and keep no hold on the bytes.

import { writeSync, writevSync } from 'node:fs';

/**
 * Writes as much of latin1 `text`, then `bytes`, as the kernel takes, and says how much that was.
 * A failure counts as nothing written: the write of the rest will meet it again and report it.
 */
export function writeNow(descriptor: number, text: string, bytes: Buffer): number {
  try {
    return text === ''
      ? writeSync(descriptor, bytes)
      : writevSync(descriptor, [Buffer.from(text, 'latin1'), bytes]);
  } catch {
    return 0;
  }
}

/**
 * For a connection that has reported its end and is still open for writing. A reset reads like a FIN once a
 * write has taken the error, or when it comes along with the last bytes. An empty write fails only after a reset.
 */
export function wasReset(descriptor: number): boolean {
  try {
    if (descriptor >= 0) writeSync(descriptor, '');
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'EAGAIN';
  }
}
