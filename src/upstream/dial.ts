// Opens a socket to an upstream, set up for a proxy's needs.

import { Socket } from 'node:net';
import type { Refusal } from '../exchange/refusals.ts';
import { SMALL_CHUNK } from '../message/message.ts';

const READ_SIZE = 64 * 1024;

type WriteCallback = (error?: Error | null) => void;

/**
 * An upstream may answer an upload early and close. The next write then fails, and a plain socket
 * would destroy itself with that answer unread. This one reads on, and learns of the end that way.
 */
class ReadToEndSocket extends Socket {
  override _write(chunk: unknown, encoding: BufferEncoding, done: WriteCallback): void {
    super._write(chunk, encoding, () => done());
  }

  override _writev(chunks: { chunk: unknown; encoding: BufferEncoding }[], done: WriteCallback): void {
    super._writev!(chunks, () => done());
  }
}

/** `onRead` may keep views into `bytes` only after a read larger than SMALL_CHUNK. */
export function dial(host: string, port: number, onRead: (bytes: Buffer, length: number) => void): Socket {
  // Reading into one buffer again and again saves Node an allocation and a copy for each small response.
  let buffer = Buffer.allocUnsafeSlow(READ_SIZE);
  const socket = new ReadToEndSocket({
    noDelay: true,
    onread: {
      buffer: () => buffer,
      callback(length: number): boolean {
        onRead(buffer, length);
        if (length > SMALL_CHUNK) buffer = Buffer.allocUnsafeSlow(READ_SIZE);
        return true;
      },
    },
  });
  return socket.connect({ host, port, autoSelectFamily: true });
}

export function connectFailure({ code, syscall }: NodeJS.ErrnoException): Refusal {
  if (syscall === 'getaddrinfo') return 'upstream_unresolved';
  if (code === 'ETIMEDOUT') return 'upstream_connect_timeout';
  return code === 'ECONNREFUSED' ? 'upstream_refused' : 'upstream_unreachable';
}
