// A shared port is free for a moment between the check that nobody has it and the pollers' listening. Two
// gateways that started together would both pass the check, and then split the port's connections.

import { once } from 'node:events';
import { createServer, type Server } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { now } from '../../core/clock.ts';

/** A claim takes milliseconds. After this long, the check alone has to do. */
const MAX_WAIT = 3000;
const RETRY_INTERVAL = 10;

/** One gateway at a time claims a port, whatever its host, since one address has many spellings. */
export async function whileClaiming<Result>(port: number, claim: () => Promise<Result>): Promise<Result> {
  if (port === 0 || process.platform !== 'linux') return claim();
  const lock = createServer((socket) => socket.destroy());
  const deadline = now() + MAX_WAIT;
  try {
    while ((await isHeldElsewhere(lock, port)) && now() < deadline) await sleep(RETRY_INTERVAL);
    return await claim();
  } finally {
    lock.close();
  }
}

/** Takes the lock if it can. A sandbox may forbid such sockets, which is no reason not to start. */
function isHeldElsewhere(lock: Server, port: number): Promise<boolean> {
  // An abstract name has the scope of a port, the network namespace, and goes when its process does.
  return once(lock.listen(`\0weir:${port}`), 'listening').then(
    () => false,
    (error: NodeJS.ErrnoException) => error.code === 'EADDRINUSE',
  );
}
