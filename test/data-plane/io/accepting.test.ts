// A busy poller has few turns of its loop, so it has to accept many connections in each.

import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { tempDir, tempFile } from '../../support/temp-dir.ts';
import { until } from '../../support/until.ts';
import { send, type Wire } from '../../support/wire.ts';

/** Answers with the number of the turn. `/block` holds the thread until the test lets go. */
const TURN_COUNTER = `
import { existsSync, writeFileSync } from 'node:fs';
let turn = 0;
let next;
function count() { turn++; next = setImmediate(count); }
export const start = count;
export const close = () => clearImmediate(next);
export default (request, { blocked, released }) => {
  if (request.url.endsWith('/block')) {
    writeFileSync(blocked, '');
    for (const deadline = Date.now() + 20_000; !existsSync(released) && Date.now() < deadline; );
  }
  return new Response(String(turn));
};`;

test.runIf(process.platform === 'linux')('a backlog is accepted several connections at a time', async () => {
  const folder = tempDir();
  const options = { blocked: join(folder, 'blocked'), released: join(folder, 'released') };
  const module = tempFile('turns.mjs', TURN_COUNTER);
  const gateway = await startTestGateway({ routes: { all: { module, options } } });
  await send(gateway, request('GET /block'));
  await until(
    () => existsSync(options.blocked),
    () => 'the poller to block',
  );
  const clients: Wire[] = [];
  while (clients.length < 100) clients.push(await send(gateway, request()));
  writeFileSync(options.released, '');

  const answers = await Promise.all(clients.map((client) => client.readMessage()));
  expect(answers.map(({ status }) => status)).toEqual(clients.map(() => 200));
  expect(new Set(answers.map(({ body }) => body)).size).toBeLessThan(clients.length / 3);
});
