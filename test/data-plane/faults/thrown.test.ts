// Users' code may throw anything, and its hooks may never settle. Neither reaches another request.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startFromFile } from '../../support/admin.ts';
import { spawnGateway } from '../../support/cli.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { expectMetric, PING } from '../../support/limits.ts';
import { tempDir, tempFile } from '../../support/temp-dir.ts';
import { ask, send } from '../../support/wire.ts';

const ODDITIES = {
  frozen: `Object.freeze(new Error('frozen'))`,
  getters: `Object.defineProperties(new Error(), Object.fromEntries(
    ['stack', 'message', 'statusCode'].map((key) => [key, { enumerable: true, get() { throw null; } }])))`,
  revoked: '(({ proxy, revoke }) => (revoke(), proxy))(Proxy.revocable({}, {}))',
  cycle: '((error) => Object.assign(error, { errors: [error], cause: error }))(new Error())',
  bare: 'Object.create(null)',
  symbol: 'Symbol()',
  nothing: 'null',
};
const withOddities = (source: string) =>
  tempFile(
    'odd.mjs',
    `import { Transform } from 'node:stream';
     const make = { ${Object.entries(ODDITIES).map(([name, code]) => `${name}: () => ${code}`)} };
     const raise = (url) => { throw make[url.split('?').at(-1)](); };
     export default ${source};`,
  );
const valve = (hooks: string) => ({
  respond: {},
  valves: { odd: { module: withOddities(`() => ({ ${hooks} })`) } },
});

test('whatever is thrown fails that request alone, and is logged', async () => {
  const routes = {
    before: [500, valve('before: ({ query }) => raise(query)')],
    rejects: [500, valve('before: async ({ query }) => raise(query)')],
    response: [500, valve('onResponse: ({ query }) => raise(query)')],
    after: [200, valve('after: ({ query }) => raise(query)')],
    thenable: [200, valve('after: ({ query }) => ({ get then() { raise(query); } })')],
    timer: [200, valve('before: ({ query }) => void setTimeout(raise, 0, query)')],
    fetch: [500, { module: withOddities('(request) => raise(request.url)') }],
    fastify: [500, { module: withOddities(`async (app) => app.get('/*', async ({ url }) => raise(url))`) }],
  } as const;
  const weir = await spawnGateway(PING, {
    log: { access: false },
    routes: Object.fromEntries(
      Object.entries(routes).map(([name, [, route]]) => [name, { path: `/${name}`, ...route }]),
    ),
  });
  const errors = () => weir.logs.filter(({ level }) => level === 'error');
  for (const [route, [status]] of Object.entries(routes)) {
    for (const oddity of Object.keys(ODDITIES)) {
      const target = `/${route}?${oddity}`;
      expect((await ask(weir, request(`GET ${target}`))).status, target).toBe(status);
    }
  }
  await expect.poll(() => errors().length).toBe(Object.keys(routes).length * Object.keys(ODDITIES).length);
  expect(errors()[0]).toMatchObject({
    valve: 'odd',
    err: { message: 'frozen', stack: expect.stringContaining('odd.mjs') },
  });
  await expectMetric(weir, 'weir_poller_crashes_total', 0);
});

test('whatever a body stream throws cuts that response alone', async () => {
  const wraps =
    'onResponse: ({ query }, response) => response.wrapBody(() => new Transform({ transform: () => raise(query) }))';
  const gateway = await startTestGateway(PING, {
    routes: { all: { ...valve(wraps), respond: { body: 'text' } } },
  });
  for (const oddity of Object.keys(ODDITIES)) {
    await expect(fetch(`${gateway.url}/?${oddity}`).then((response) => response.text())).rejects.toThrow();
  }
  expect((await ask(gateway, request('GET /ping'))).body).toBe('pong');
  await expectMetric(gateway, 'weir_poller_crashes_total', 0);
});

const source = (path: string) =>
  JSON.stringify(new URL(`../../../src/data-plane/${path}`, import.meta.url).href);

test.each([
  ['a turn', `(await import(${source('io/turn.ts')})).atTurnEnd({ onTurnEnd() { throw 'text'; } })`],
  ['the sweep', `(await import(${source('data-plane.ts')})).DataPlane.prototype.sweep = fail`],
  ['the step after a valve', `(await import(${source('executor.ts')})).Executor.prototype.submit = fail`],
])('what escapes %s ends the poller, which is replaced', async (_, sabotage) => {
  const module = tempFile(
    'fault.mjs',
    `const fail = () => { throw new Error('fault'); };
     export default () => ({ async before() { ${sabotage}; } });`,
  );
  const gateway = await startTestGateway(PING, {
    routes: { all: { respond: {}, valves: { fault: { module } } } },
  });
  await send(gateway, request('GET /'));
  await expectMetric(gateway, 'weir_poller_crashes_total', 1);
  await expect.poll(() => ask(gateway, request('GET /ping')).then(({ body }) => body, String)).toBe('pong');
});

function neverSettles(timeout: number | string) {
  const closed = join(tempDir(), 'closed');
  const module = tempFile(
    'hangs.mjs',
    `import { writeFileSync } from 'node:fs';
     const never = () => new Promise(() => {});
     export default ({ closed }) => ({ after: never, close: () => (writeFileSync(closed, ''), never()) });`,
  );
  return {
    settings: { valves: { hangs: { module, timeout, options: { closed } } } },
    isClosed: () => existsSync(closed),
  };
}

test('a replaced valve is closed though its after never settles', async () => {
  const { settings, isClosed } = neverSettles(50);
  const gateway = await startFromFile(PING, settings);
  await ask(gateway, request('GET /ping'));
  gateway.rewrite({ valves: undefined });
  await gateway.reload();
  await expect.poll(isClosed).toBe(true);
});

test('an after and a close that never settle are logged once the timeout has passed', async () => {
  const weir = await spawnGateway(PING, neverSettles(50).settings);
  await ask(weir, request('GET /ping'));
  expect((await weir.waitForLog('valve failed')).err).toMatchObject({
    message: 'after took longer than 50ms',
  });
  weir.signal('SIGTERM');
  expect((await weir.waitForLog('a module failed to close')).err).toMatchObject({
    message: 'close took longer than 50ms',
  });
});

test('a shutdown closes a valve whose after still has time left', async () => {
  const { settings, isClosed } = neverSettles('1h');
  const gateway = await startTestGateway(PING, settings);
  await ask(gateway, request('GET /ping'));
  await gateway.stop();
  expect(isClosed()).toBe(true);
});
