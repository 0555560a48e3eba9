// Code that ends or blocks its thread while it loads.

import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startFromFile } from '../../support/admin.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { expectMetric, PING, POLLER_COUNTS, probe } from '../../support/limits.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { ask, connect, send } from '../../support/wire.ts';

const asValve = (source: string) => ({ valves: { bad: { module: tempFile('bad.mjs', source) } } });
const asHandler = (source: string) => ({
  routes: { bad: { path: '/bad', module: tempFile('bad.mjs', source) } },
});
const ping = (gateway) => ask(gateway, request('GET /ping')).then(({ body }) => body, String);

/** Exits in a way that cannot be traced to the module, so the poller does end. */
const EXITS_UNSEEN = 'export default () => new Promise(() => setImmediate(process.exit))';

const EXITS = [
  ['a valve that exits on import', asValve, 'process.exit(1)'],
  ['a valve that exits in its factory', asValve, 'export default async () => { await 0; process.exit(1); }'],
  ['a module that exits on import', asHandler, `import { exit } from 'node:process'; exit(0);`],
  ['a plugin that exits as it starts', asHandler, 'export default async (app) => process.exit(1)'],
] as const;
const BLOCKS = [
  'an import that blocks',
  asValve,
  'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)',
] as const;

test.each([...EXITS, BLOCKS])('a reload with %s fails, and loses no connection', async (_, use, source) => {
  const gateway = await startFromFile(PING, { pollers: POLLER_COUNTS.at(-1) });
  const client = await connect(gateway);
  gateway.rewrite(use(source));
  const { status, body } = await gateway.admin.post('/v1/reload');
  expect(status).toBe(400);
  expect(body.detail).toMatch(
    /\.bad: cannot load .*bad\.mjs: it (called process.exit|did not start within 10s)$/,
  );
  expect((await client.write(request('GET /ping')).readMessage()).body).toBe('pong');
  expect(await probe(gateway, '/readyz')).toBe(200);
  await expectMetric(gateway, 'weir_poller_crashes_total', 0);
});

test.each([...EXITS, ['an exit from a timer', asValve, EXITS_UNSEEN] as const])(
  'the start with %s fails in one line',
  async (_, use, source) => {
    await expect(startTestGateway(use(source))).rejects.toMatchObject({
      name: 'StartError',
      exitCode: 2,
      message: expect.stringMatching(/^.*(it called process.exit|ended while it loaded the modules).*$/),
    });
  },
);

test('a reload that ends the poller fails, and the replacement serves the old routes', async () => {
  const gateway = await startFromFile(PING);
  gateway.rewrite(asValve(EXITS_UNSEEN));
  for (let reloads = 0; reloads < 3; reloads++) {
    await expect(gateway.reload()).rejects.toThrow('a poller ended while it loaded the modules');
    await expect.poll(() => ping(gateway)).toBe('pong');
  }
  expect(await probe(gateway, '/healthz')).toBe(200);
});

test('while no poller serves, a reload with bad code fails and one with good code is taken', async () => {
  const first = asValve('export default () => ({ before: () => process.exit(1) })');
  const gateway = await startFromFile(PING, first);
  writeFileSync(first.valves.bad.module, 'throw new Error("damaged")');
  await send(gateway, request('GET /ping'));
  await expect.poll(() => probe(gateway, '/readyz')).toBe(503);

  gateway.rewrite(asValve('export default () => { throw new Error("no better"); }'));
  await expect(gateway.reload()).rejects.toThrow('no better');
  gateway.rewrite(asValve('export default () => ({ before() {} })'));
  await gateway.reload();
  await expect.poll(() => ping(gateway)).toBe('pong');
});
