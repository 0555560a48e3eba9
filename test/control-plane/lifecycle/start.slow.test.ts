// Starting, and failing to.

import { execFile } from 'node:child_process';
import { createServer } from 'node:net';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { spawnGateway, WeirProcess } from '../../support/cli.ts';
import { type Settings, testConfig } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import {
  connector,
  expectAllServed,
  PING,
  POLLER_COUNTS,
  probe,
  SPREAD,
  sendMany,
} from '../../support/limits.ts';
import { listen, unusedAddress } from '../../support/listen.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { connect } from '../../support/wire.ts';

const INDEX = new URL('../../../src/index.ts', import.meta.url);
const ANSWER_ALL = { routes: { all: { path: '/', respond: { body: 'ok' } } } };

/** Runs a program that embeds Weir. It can end only if Weir leaves no socket, timer or thread behind. */
async function embed(settings: Settings, program: string): Promise<string> {
  const config = testConfig(PING, { log: { level: 'silent' } }, settings);
  const source = `import { startGateway } from '${INDEX}'; const config = ${JSON.stringify(config)}; ${program}`;
  const run = promisify(execFile)(process.execPath, [tempFile('embed.mjs', source)], { timeout: 15_000 });
  return (await run).stdout.trim();
}

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  test('a gateway that has logged its start is ready, and serves on every poller', async () => {
    const weir = await spawnGateway({ pollers }, ANSWER_ALL);

    expect(await probe(weir, '/readyz')).toBe(200);
    await expectAllServed(await sendMany(weir, SPREAD));
    expect(await weir.waitForLog('started')).toMatchObject({ pollers });
  });

  test.each(['connector', 'admin'])(
    'a taken %s port fails the start and frees the other ports',
    async (taken) => {
      const { port } = await listen(createServer());
      const [first, other] = [await unusedAddress(), await unusedAddress()];
      const [second, admin] = taken === 'connector' ? [port, other.port] : [other.port, port];
      const start = startTestGateway(
        { pollers, admin: { port: admin } },
        PING,
        connector({ port: first.port }),
        connector({ port: second }, 'second'),
      );

      await expect(start).rejects.toMatchObject({ exitCode: 1, message: expect.stringContaining(`${port}`) });
      for (const address of [first, other]) await expect(connect(address)).rejects.toThrow('ECONNREFUSED');
    },
  );

  test('a program ends by itself after a failed start', async () => {
    const { port } = await listen(createServer());
    const program = 'await startGateway(config).catch((error) => console.log(error.exitCode));';

    expect(await embed({ pollers, ...connector({ port }, 'second') }, program)).toBe('1');
  });

  test('a program ends by itself after a stop, and keeps its signals to itself', async () => {
    const program = `
      const gateway = await startGateway(config);
      const handlers = process.listenerCount('SIGTERM') + process.listenerCount('SIGINT');
      const results = await Promise.all([gateway.stop(), gateway.stop(), gateway.stopped]);
      console.log(JSON.stringify({ handlers, results, state: gateway.status().state }));`;

    expect(JSON.parse(await embed({ pollers }, program))).toEqual({
      handlers: 0,
      results: Array(3).fill({ complete: true }),
      state: 'stopped',
    });
  });

  // Pollers share their port by SO_REUSEPORT, which would just as well let a second gateway join in.
  test.each(POLLER_COUNTS)(
    'the port of a gateway with %i poller(s) is refused in one line',
    async (theirs) => {
      const owner = await startTestGateway({ pollers: theirs }, ANSWER_ALL);
      const config = testConfig({ pollers }, PING, connector({ port: owner.port }));
      const weir = new WeirProcess(['start', '--config', tempFile('weir.json', JSON.stringify(config))]);

      expect(await weir.exited).toBe(1);
      expect(weir.stderr.trim().split('\n')).toEqual([expect.stringMatching(`${owner.port}.* in use`)]);
      await expectAllServed(await sendMany(owner, SPREAD));
    },
  );
});
