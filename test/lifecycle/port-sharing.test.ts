// A gateway shares its port among its own sockets, and never with another gateway.

import { expect, test } from 'vitest';
import { whileClaiming } from '../../src/control/port-lock.ts';
import { startTestGateway } from '../support/gateway.ts';

test.runIf(process.platform === 'linux')(
  'a port that another gateway is about to open is in use',
  async () => {
    const first = await startTestGateway();
    const { host, port } = first;
    await first.stop({ skipDelay: true });
    const start = () => startTestGateway({ connectors: { http: { port } } });

    await whileClaiming({ host, port }, () => expect(start()).rejects.toThrow('the port is already in use'));
    expect((await start()).port).toBe(port);
  },
);
