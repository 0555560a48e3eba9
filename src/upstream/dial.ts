// Opens a socket to an upstream, set up for a proxy's needs.

import { Socket } from 'node:net';
import type { Refusal } from '../exchange/refusals.ts';
import { keepReadsInOrder, type ReadListener, readInto } from '../io/reads.ts';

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

export function dial(host: string, port: number, onRead: ReadListener): Socket {
  const socket = new ReadToEndSocket({ noDelay: true, onread: readInto(onRead) });
  return keepReadsInOrder(socket).connect({ host, port, autoSelectFamily: true });
}

export function connectFailure({ code, syscall }: NodeJS.ErrnoException): Refusal {
  if (syscall === 'getaddrinfo') return 'upstream_unresolved';
  if (code === 'ETIMEDOUT') return 'upstream_connect_timeout';
  return code === 'ECONNREFUSED' ? 'upstream_refused' : 'upstream_unreachable';
}
