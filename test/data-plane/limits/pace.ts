// Peers that send very slowly, or without end.

import type { Writable } from 'node:stream';
import { cleanUp } from '../../support/cleanup.ts';
import type { Wire } from '../../support/wire.ts';

const BLOCK = Buffer.alloc(64 * 1024, 'x');

/** Writes a byte every 20 ms, until `count` are sent or the peer closes. */
export function trickle(wire: Wire, count = Number.POSITIVE_INFINITY): void {
  let sent = 0;
  const timer = setInterval(() => !wire.ended && sent++ < count && wire.write('x'), 20);
  cleanUp(() => clearInterval(timer));
}

/** Writes for as long as the other side takes it. */
export function flood(stream: Writable): void {
  while (stream.write(BLOCK));
  stream.once('drain', () => flood(stream));
}
