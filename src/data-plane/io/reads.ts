// How connections are read. All share one buffer, which stays in the CPU's cache and leaves nothing to collect.
//
// A small read is only set aside, and handled with the others at the end of the turn. System calls evict
// the code that handles requests from the caches, so running it in one go serves about 8% more of them.

import { checkIntake, countIntake } from './intake.ts';
import { atTurnEnd, type TurnTask } from './turn.ts';

export interface Reader {
  /** The bytes are lent for this call: whoever keeps any makes a copy. It may come after the wrapper's `destroy`. */
  onRead(bytes: Buffer, start: number, end: number): void;
}

const READ_SIZE = 128 * 1024;
const SMALL_READ = 4096;

/** The kernel fills the first READ_SIZE bytes. Small reads are set aside in the rest. */
const memory: Buffer = Buffer.allocUnsafeSlow(2 * READ_SIZE);
const words = new Int32Array(memory.buffer);
let pending: { reader: Reader; start: number; end: number }[] = [];
let free = READ_SIZE;

const delivery: TurnTask = { onTurnEnd: deliverReads };

export const readBuffer: Buffer = memory.subarray(0, READ_SIZE);

/** `readBuffer` has just been filled with this many bytes. */
export function takeRead(reader: Reader, length: number): void {
  if (length > SMALL_READ || free + length > memory.length) {
    deliverReads();
    reader.onRead(memory, 0, length);
  } else {
    if (pending.push({ reader, start: free, end: free + length }) === 1) atTurnEnd(delivery);
    setAside(length);
  }
  countIntake(length);
  checkIntake();
}

/** Call before telling of a connection's end, so that its last bytes come first. */
export function deliverReads(): void {
  if (pending.length === 0) return;
  const reads = pending;
  pending = [];
  for (const { reader, start, end } of reads) reader.onRead(memory, start, end);
  free = READ_SIZE;
}

/** A loop, since `copyWithin` is a call into C++ that costs a few percent right after a system call. */
function setAside(length: number): void {
  const count = (length + 3) >> 2;
  const first = free >> 2;
  for (let word = 0; word < count; word++) words[first + word] = words[word]!;
  free += count << 2;
}
