// Where Node withholds the binding for bare handles, plain connections go through its sockets.

import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { patterned } from '../../support/bodies.ts';
import { spawnGatewayWith } from '../../support/cli.ts';
import { proxyTo } from '../../support/config.ts';
import { request, upload } from '../../support/http-text.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask, connect } from '../../support/wire.ts';

const WITHHOLD = `
import { writeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
process.binding = (name) => {
  if (!isMainThread) writeSync(2, 'a poller was denied ' + name);
  throw new Error('denied');
};`;

test('it serves, refuses and drains all the same', async () => {
  const echo = await startUpstream((incoming, response) => incoming.pipe(response));
  const env = { NODE_OPTIONS: `--import ${pathToFileURL(tempFile('withhold.mjs', WITHHOLD))}` };
  const limits = { connectors: { http: { maxConnections: 1, acceptCount: 0 } } };
  const weir = await spawnGatewayWith(env, proxyTo(echo), limits);
  await expect.poll(() => weir.stderr).toContain('a poller was denied stream_wrap');

  const client = await connect(weir);
  for (const body of ['small', patterned(3_000_000)]) {
    const answer = await client.write(upload('POST /', body)).readMessage();
    expect(answer.body === body).toBe(true);
  }
  expect((await ask(weir, request())).status).toBe(503);
  expect((await client.write(request('GET /', 'Connection: close')).readMessage()).status).toBe(200);
  expect(await client.readToClose()).toBe('');

  weir.signal('SIGTERM');
  expect(await weir.exited).toBe(0);
});
