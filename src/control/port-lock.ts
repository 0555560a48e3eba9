// A shared port is free for a moment between the check that nobody has it and the pollers' listening. Two
// gateways that started together would both pass the check, and then split the port's connections.

import { once } from 'node:events';
import { createServer } from 'node:net';

/** Rejects with EADDRINUSE while another gateway is claiming the same address. */
export async function whileClaiming<Result>(
  { host, port }: { host: string; port: number },
  claim: () => Promise<Result>,
): Promise<Result> {
  if (port === 0 || process.platform !== 'linux') return claim();
  // An abstract name has the scope of a port, the network namespace, and goes when its process does.
  const lock = createServer((socket) => socket.destroy());
  try {
    await once(lock.listen(`\0weir:${port}:${host}`), 'listening').catch(unlessTaken);
    return await claim();
  } finally {
    lock.close();
  }
}

/** A sandbox may forbid such sockets, which is no reason not to start. */
function unlessTaken(error: NodeJS.ErrnoException): void {
  if (error.code === 'EADDRINUSE') throw error;
}
