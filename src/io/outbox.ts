// Sends every wire's small writes at the end of the turn. All the text is encoded first and then written,
// for the reason that reads are batched: the system calls would evict the encoding from the caches.

import { atTurnEnd, type TurnTask } from './turn.ts';

export interface Sender {
  /** Hands over the text that has gathered, at most MAX_JOINED bytes. */
  takeJoined(): string;
  /** The bytes are lent for this call. */
  send(bytes: Buffer): void;
}

export const MAX_JOINED = 16 * 1024;

const memory: Buffer = Buffer.allocUnsafeSlow(8 * MAX_JOINED);
const dispatch: TurnTask = { onTurnEnd: sendAll };
let senders: Sender[] = [];

export function sendAtTurnEnd(sender: Sender): void {
  if (senders.push(sender) === 1) atTurnEnd(dispatch);
}

function sendAll(): void {
  const batch = senders;
  senders = [];
  for (let next = 0; next < batch.length; ) {
    const encoded: Buffer[] = [];
    for (let free = 0; next + encoded.length < batch.length && free + MAX_JOINED <= memory.length; ) {
      const length = memory.write(batch[next + encoded.length]!.takeJoined(), free, 'latin1');
      encoded.push(memory.subarray(free, free + length));
      free += length;
    }
    for (const bytes of encoded) {
      const sender = batch[next++]!;
      if (bytes.length > 0) sender.send(bytes);
    }
  }
}
