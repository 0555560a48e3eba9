// A reset that arrives together with the end of a handshake reads like a FIN, and Node reports no error.

import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { createConnection } from 'node:net';
import { join } from 'node:path';
import { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import { expect, test } from 'vitest';
import { createAuthority } from '../../support/certificates.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { tempDir, tempFile } from '../../support/temp-dir.ts';
import { until } from '../../support/until.ts';
import { send, Wire } from '../../support/wire.ts';

/** Holds the thread until the test lets go. */
const BLOCKER = `
import { existsSync, writeFileSync } from 'node:fs';
export default (request, { blocked, released }) => {
  writeFileSync(blocked, '');
  for (const deadline = Date.now() + 20_000; !existsSync(released) && Date.now() < deadline; );
  return new Response('');
};`;

test('a client that resets as its handshake ends gives its permit back', async () => {
  const { ca, issue } = await createAuthority();
  const folder = tempDir();
  const options = { blocked: join(folder, 'blocked'), released: join(folder, 'released') };
  const limits = { maxConnections: 1, acceptCount: 1, connectionTimeout: 60_000 };
  const gateway = await startTestGateway({
    connectors: { https: { host: '127.0.0.1', port: 0, tls: (await issue()).files, ...limits } },
    routes: { all: { module: tempFile('blocker.mjs', BLOCKER), options } },
  });
  const { host, port } = gateway.addresses.connectors.https;

  // Only the client's hello goes out. What follows it is held back.
  const transport = createConnection({ host, port, noDelay: true });
  const written: Buffer[] = [];
  const relay = new Duplex({
    read() {},
    write(bytes, _, done) {
      if (written.push(bytes) === 1) transport.write(bytes);
      done();
    },
  });
  transport.on('data', (bytes) => relay.push(bytes));
  const leaving = connectTls({ socket: relay, host, ca });
  await once(leaving, 'secureConnect');
  await new Promise((resolve) => leaving.write(request(), resolve));

  await send(gateway, request());
  await until(
    () => existsSync(options.blocked),
    () => 'the poller to block',
  );
  transport.write(Buffer.concat(written.slice(1)));
  await once(transport.resetAndDestroy(), 'close');
  writeFileSync(options.released, '');

  const next = new Wire(connectTls({ host, port, ca }));
  expect((await next.write(request()).readMessage()).status).toBe(200);
  next.socket.destroy();
});
