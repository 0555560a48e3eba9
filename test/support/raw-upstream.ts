// An upstream whose every byte the test writes itself.

import { createServer } from 'node:net';
import { listen } from './listen.ts';
import { until } from './until.ts';
import { Wire } from './wire.ts';

export type RawUpstream = Awaited<ReturnType<typeof startRawUpstream>>;

export async function startRawUpstream(host?: string) {
  const connections: Wire[] = [];
  const server = createServer({ allowHalfOpen: true }, (socket) => connections.push(new Wire(socket)));
  return {
    ...(await listen(server, host)),
    /** Every connection so far, oldest first. */
    connections,

    /** The connection, new or pooled, on which unread bytes are waiting. */
    next(): Promise<Wire> {
      return until(
        () => connections.find((wire) => wire.unread !== '' && !wire.socket.destroyed),
        () => 'a request to reach the upstream',
      );
    },

    /** Drops every connection, so that the next test of a shared upstream starts afresh. */
    async forget(): Promise<void> {
      const wires = connections.splice(0);
      for (const wire of wires) wire.socket.resume().end();
      for (const wire of wires) await wire.readToClose();
      for (const wire of wires) wire.socket.destroy();
    },
  };
}
