import { Ajv2020 } from 'ajv/dist/2020.js';
import { beforeEach, describe, expect, test } from 'vitest';
import { adminOf, threads } from '../../support/admin.ts';
import { request } from '../../support/http-text.ts';
import { expectAllServed, expectExecutor, probe, sendMany, startHeld } from '../../support/limits.ts';
import { ask, send } from '../../support/wire.ts';

const { gateway, upstream } = await startHeld(threads(2));
const admin = adminOf(gateway);
const limits = () => admin.get('/v1/limits');
const maxThreads = async () => (await limits()).effective.executor.maxThreads;
beforeEach(async () => void (await admin.reset()));

describe('a patch', () => {
  test('starts waiting work when it raises a limit, and cuts none when it lowers one', async () => {
    const clients = await sendMany(gateway, 6);
    await expectExecutor(gateway, { busy: 2, queued: 4 });
    const { requests } = await admin.get('/v1/requests');
    expect(requests.filter(({ phase }) => phase === 'queued')).toHaveLength(4);
    expect((await admin.get('/v1/requests?limit=1')).requests).toHaveLength(1);

    await admin.patch(threads(4));
    await expect.poll(() => upstream.held).toBe(4);
    await admin.patch({ executor: { maxThreads: 1, maxQueueSize: 0 } });
    expect(gateway.status().executor).toMatchObject({ busy: 4, queued: 2 });
    upstream.open();
    await expectAllServed(clients);
  });

  test('is live when it answers', async () => {
    const large = request('GET /ping', `X-Filler: ${'a'.repeat(500)}`);
    await admin.patch({ connectors: { http: { maxHeaderSize: 200 } } });
    expect((await ask(gateway, large)).status).toBe(431);
    await admin.reset();
    expect((await ask(gateway, large)).status).toBe(200);
  });

  test("takes the file's spellings and units, and -1", async () => {
    const { body } = await admin.patch(
      {
        Executor: { max_threads: '1,000', 'queue-timeout': '1m30s', maxQueueSize: -1 },
        connectors: { http: { MAX_BODY_SIZE: '2 MB' } },
        log: { level: 'SILENT', access: 'off' },
      },
      '',
      { 'content-type': 'application/merge-patch+json; charset=utf-8' },
    );
    expect(body.overrides).toEqual({
      executor: { maxThreads: 1000, queueTimeout: 90_000, maxQueueSize: -1 },
      connectors: { http: { maxBodySize: 2 * 1024 ** 2 } },
      log: { level: 'silent', access: false },
    });
    expect(body.effective).toMatchObject(body.overrides);
    expect(body.configured.executor.maxThreads).toBe(2);
    expect(body.changes).toContainEqual({ key: 'executor.maxThreads', before: 2, after: 1000 });
  });

  test('may hold every number of the connectors, the executor and the upstreams but a port', async () => {
    const { connectors, executor, upstreams } = await admin.get('/v1/config');
    const numbers = (section: object) =>
      Object.fromEntries(
        Object.entries(section).flatMap(([key, value]) =>
          typeof value === 'number' && key !== 'port' ? [[key, key === 'spareConnections' ? 1 : 4321]] : [],
        ),
      );
    const patch = {
      connectors: { http: numbers(connectors.http) },
      executor: numbers(executor),
      upstreams: { app: numbers(upstreams.app) },
    };
    expect((await admin.patch(patch)).body.effective).toMatchObject(patch);
  });

  test('drops one override, or a whole section, with null', async () => {
    await admin.patch({
      executor: { maxThreads: 9, maxQueueSize: 9 },
      upstreams: { app: { maxConcurrency: 9 } },
    });
    const { body } = await admin.patch({ ...threads(null), upstreams: null });
    expect(body.overrides).toEqual({ executor: { maxQueueSize: 9 } });
    expect(body.effective.executor.maxThreads).toBe(2);
  });

  test.each([
    [threads(0), 'executor.maxThreads', 'at least 1'],
    [threads(1.5), 'executor.maxThreads', 'got 1.5'],
    [threads({}), 'executor.maxThreads', 'got a map'],
    [{ executor: { maxThread: 1 } }, 'executor.maxThread', 'did you mean "maxThreads"'],
    [{ executor: { maxThreads: 1, max_threads: 2 } }, 'executor.max_threads', 'already given'],
    [{ executor: 4 }, 'executor', 'expected a map'],
    [{ upstreams: { api: { maxConcurrency: 1 } } }, 'upstreams.api', 'unknown name'],
    [{ upstreams: { constructor: null } }, 'upstreams.constructor', 'unknown name'],
    [{ upstreams: { app: { targets: ['a:1'] } } }, 'upstreams.app.targets', 'reload'],
    [{ routes: { ping: { respond: { status: 500 } } } }, 'routes.ping.respond.status', 'reload'],
    [{ connectors: { http: { port: 1 } } }, 'connectors.http.port', 'reload'],
    [{ pollers: 2 }, 'pollers', 'restart'],
    [{ admin: { tokenFile: 'x' } }, 'admin.tokenFile', 'restart'],
    [{ log: { level: 'loud' } }, 'log.level', 'not allowed'],
  ])('changes nothing if it holds %j', async (bad, key, message) => {
    const before = await limits();
    const { status, headers, body } = await admin.patch({ shutdown: { idleGrace: 7 }, ...bad });
    expect(status).toBe(400);
    expect(headers.get('content-type')).toContain('application/problem+json');
    expect(body.errors).toEqual([{ key, message: expect.stringContaining(message) }]);
    expect(await limits()).toEqual(before);
  });

  test.each([
    ['{', 'application/json', '', 400],
    ['', 'application/json', '', 400],
    ['null', 'application/json', '', 400],
    ['[]', 'application/json', '', 400],
    ['{"__proto__":{"a":1}}', 'application/json', '', 400],
    ['{}', 'text/plain', '', 415],
    ['{}', 'application/json', '?ttl=soon', 400],
    ['{}', 'application/json', '?ttl=0', 400],
    ['{}', 'application/json', '?tll=1m', 400],
  ])('refuses %j as %s%s', async (body, type, query, status) => {
    expect(
      (await admin.call('PATCH', `/v1/limits${query}`, body, { 'content-type': type })).body.status,
    ).toBe(status);
  });

  test('refuses a body over 64 KB', async () => {
    expect((await admin.patch(threads(' '.repeat(65_536)))).status).toBe(413);
  });
});

test('of several writers with the same If-Match, one wins', async () => {
  const stale = { 'if-match': (await admin.call('GET', '/v1/limits')).headers.get('etag')! };
  const results = await Promise.all([5, 6, 7].map((count) => admin.patch(threads(count), '', stale)));
  expect(results.map(({ status }) => status).sort()).toEqual([200, 412, 412]);
  expect((await admin.reset(stale)).status).toBe(412);
  const winner = results.find(({ status }) => status === 200)!;
  expect((await admin.reset({ 'if-match': winner.headers.get('etag')! })).status).toBe(200);
});

describe('a ttl', () => {
  test('brings back what was there before, key by key', async () => {
    await admin.patch(threads(10));
    await admin.patch({ executor: { maxQueueSize: 3 } }, '?ttl=1h');
    const { body } = await admin.patch(threads(20), '?ttl=200ms');
    expect(body.effective.executor.maxThreads).toBe(20);
    await expect.poll(maxThreads).toBe(10);
    expect(Date.now()).toBeGreaterThanOrEqual(Date.parse(body.expires['executor.maxThreads']));
    const after = await limits();
    expect(Object.keys(after.expires)).toEqual(['executor.maxQueueSize']);
    expect(after.version).toBeGreaterThan(body.version);
    expect((await admin.get('/v1/audit')).entries[0]).toMatchObject({
      action: 'expire',
      changes: [{ key: 'executor.maxThreads', before: 20, after: 10 }],
    });
  });

  test('is cancelled by a later patch without one', async () => {
    await admin.patch(threads(20), '?ttl=1h');
    expect((await admin.patch(threads(30))).body.expires).toEqual({});
  });
});

test('the audit tells when, from where, before and after', async () => {
  await admin.patch(threads(3), '', { 'x-forwarded-for': '192.0.2.1' });
  expect((await admin.get('/v1/audit?limit=1')).entries).toEqual([
    {
      at: expect.stringMatching(/^\d{4}-.*Z$/),
      action: 'tune',
      source: '127.0.0.1',
      changes: [{ key: 'executor.maxThreads', before: 2, after: 3 }],
    },
  ]);
});

test('a paused connector stays paused through a tuning, and serves its queue on resuming', async () => {
  expect((await admin.post('/v1/connectors/nope/pause')).status).toBe(404);
  await admin.post('/v1/connectors/http/pause');
  await admin.patch({ connectors: { http: { maxConnections: 50 } } });
  const client = await send(gateway, request('GET /ping'));
  await expect.poll(() => gateway.status().connectors.http.acceptQueue).toBe(1);
  expect(await probe(gateway, '/readyz')).toBe(503);
  await admin.post('/v1/connectors/http/resume');
  await expectAllServed([client]);
  expect((await admin.get('/v1/audit?limit=1')).entries[0].action).toBe('resume');
});

test('unknown routes and methods, and a reload without a file, are refused plainly', async () => {
  expect((await admin.get('/v1/nope')).status).toBe(404);
  expect((await admin.call('GET', '/v1/shutdown')).headers.get('allow')).toBe('POST');
  expect((await admin.post('/v1/reload')).status).toBe(409);
});

test('with Prefer: return=minimal, an answer covers only the resources that were changed', async () => {
  const minimal = { prefer: 'return=minimal' };
  expect((await admin.patch(threads(3))).body.effective).toHaveProperty('connectors');
  for (const { body, headers } of [await admin.patch(threads(4), '', minimal), await admin.reset(minimal)]) {
    expect([Object.keys(body.effective), Object.keys(body.configured)]).toEqual([['executor'], ['executor']]);
    expect(headers.get('preference-applied')).toBe('return=minimal');
  }
});

test('the OpenAPI document describes what is answered and accepted', async () => {
  const { paths, components } = await admin.get('/openapi.json');
  const ajv = new Ajv2020({ strict: false });
  const errorsOf = (name: string, value: unknown) =>
    ajv.validate(components.schemas[name], value) ? null : ajv.errors;
  const readable = Object.keys(paths).filter((path) => paths[path].get && path !== '/metrics');
  expect(readable).toHaveLength(11);
  for (const path of readable) {
    const { schema } = paths[path].get.responses[200].content['application/json'];
    const name = (schema.oneOf?.[0] ?? schema).$ref.split('/').at(-1);
    expect(errorsOf(name, await admin.get(path)), path).toBeNull();
  }
  expect(errorsOf('FleetStatus', await admin.get('/v1/status?scope=fleet'))).toBeNull();
  expect(paths['/v1/limits'].patch.parameters.map(({ name }) => name)).toEqual([
    'ttl',
    'scope',
    'If-Match',
    'Prefer',
  ]);
  expect(paths['/v1/limits'].delete.parameters.map(({ name }) => name)).toEqual([
    'scope',
    'If-Match',
    'Prefer',
  ]);
  expect(errorsOf('LimitsPatch', (await limits()).effective)).toBeNull();
  expect(errorsOf('LimitsPatch', threads(null))).toBeNull();
  expect(errorsOf('LimitsPatch', { connectors: { http: { port: 1 } } })).not.toBeNull();
  expect(JSON.stringify(components.schemas.LimitsPatch)).not.toContain('"default"');
});

test('POST /v1/shutdown drains, and no tuning is taken meanwhile', async () => {
  const held = await startHeld(threads(1));
  const closing = adminOf(held.gateway);
  const clients = await sendMany(held.gateway, 2);
  await expectExecutor(held.gateway, { busy: 1, queued: 1 });
  expect((await closing.post('/v1/shutdown')).status).toBe(202);
  await expect.poll(() => held.gateway.status().state).toBe('draining');
  const orders = [closing.patch(threads(9)), closing.reset(), closing.post('/v1/connectors/http/pause')];
  expect((await Promise.all(orders)).map(({ status }) => status)).toEqual([503, 503, 503]);
  expect(held.gateway.status().executor).toMatchObject({ maxThreads: 1, queued: 1 });
  held.upstream.open();
  await expectAllServed(clients);
  expect(await held.gateway.stopped).toEqual({ complete: true });
});
