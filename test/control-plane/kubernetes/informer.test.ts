// An informer against the answers that a real API server does not give on demand.

import type { ServerResponse } from 'node:http';
import { createServer } from 'node:https';
import { expect, test } from 'vitest';
import { ApiClient } from '../../../src/control-plane/kubernetes/api-call.ts';
import { Informer } from '../../../src/control-plane/kubernetes/informer.ts';
import { loopbackCertificate } from '../../support/api-server.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { podEnvironment } from '../../support/credentials.ts';
import { listen } from '../../support/listen.ts';
import { until } from '../../support/until.ts';

const { cert, private: key } = await loopbackCertificate();
const thing = (name: string, resourceVersion = '1', more = {}) => ({
  metadata: { name, resourceVersion },
  ...more,
});
const line = (type: string, object: object) => `${JSON.stringify({ type, object })}\n`;

/** The test changes `server.items` and `server.status`, and writes to each watch itself. */
async function follow(items: object[], status = 200) {
  const server = { items, status, lists: 0 };
  const watches: { from: string; response: ServerResponse }[] = [];
  const address = await listen(
    createServer({ cert, key }, ({ url }, response) => {
      const query = Object.fromEntries(new URL(url, 'https://stand-in').searchParams);
      if (server.status !== 200) return response.writeHead(server.status).end('{}');
      if (query.watch)
        return watches.push({ from: query.resourceVersion, response }) && response.flushHeaders();
      server.lists++;
      const start = Number(query.continue ?? 0);
      const end = start + Number(query.limit);
      const metadata = { resourceVersion: '10', continue: end < server.items.length ? String(end) : '' };
      response.end(JSON.stringify({ metadata, items: server.items.slice(start, end) }));
    }),
  );
  const store = { names: new Set<string>(), replacements: 0 };
  const informer = new Informer(
    new ApiClient(podEnvironment({ ...address, ca: cert, token: 'token' })),
    { path: () => '/apis/things' },
    {
      trim: ({ metadata }) => metadata.name,
      replace: (names) =>
        Object.assign(store, { names: new Set(names), replacements: store.replacements + 1 }),
      set: (name) => store.names.add(name),
      delete: (name) => store.names.delete(name),
      onState() {},
    },
  );
  const stopping = new AbortController();
  void informer.run(stopping.signal);
  cleanUp(() => stopping.abort());
  const nextWatch = () =>
    until(
      () => watches.shift(),
      () => 'a watch',
    );
  return { server, store, informer, nextWatch };
}

test('a list comes in pages, and takes effect only as a whole', async () => {
  const { server, store, nextWatch } = await follow(
    Array.from({ length: 600 }, (_, index) => thing(`t${index}`)),
  );
  expect((await nextWatch()).from).toBe('10');
  expect([server.lists, store.replacements, store.names.size]).toEqual([3, 1, 600]);
});

test('objects too large for one page do not keep any from being read', async () => {
  const huge = Array.from({ length: 14 }, (_, index) =>
    thing(`huge${index}`, '1', { text: 'x'.repeat(1024 ** 2) }),
  );
  const { store, nextWatch } = await follow([...huge, thing('small')]);
  await nextWatch();
  expect(store.names.size).toBe(15);
});

test('a broken watch goes on from its last event, and an expired one from a new list', async () => {
  const { server, store, informer, nextWatch } = await follow([thing('a')]);
  const first = await nextWatch();
  const events =
    line('ADDED', thing('b', '11')) + line('DELETED', thing('a', '12')) + line('BOOKMARK', thing('', '20'));
  first.response.write(events, () => first.response.socket.end());
  const second = await nextWatch();
  expect([second.from, [...store.names], server.lists]).toEqual(['20', ['b'], 1]);

  server.items = [thing('c')];
  second.response.end(line('ERROR', { code: 410 }));
  await nextWatch();
  expect([[...store.names], informer.error]).toEqual([['c'], undefined]);
});

test('a refusal is reported, and takes nothing away', async () => {
  const { server, store, informer, nextWatch } = await follow([thing('a')]);
  const { response } = await nextWatch();
  server.status = 403;
  response.end();
  await expect.poll(() => informer.error?.message).toContain('403');
  expect([...store.names]).toEqual(['a']);
  server.status = 200;
  await expect.poll(() => informer.error).toBeUndefined();
});

test('a kind without a definition counts as empty until it has one', async () => {
  const { server, store, informer } = await follow([thing('a')], 404);
  await expect.poll(() => informer).toMatchObject({ hasListed: true, isMissing: true, error: undefined });
  server.status = 200;
  await expect.poll(() => [...store.names]).toEqual(['a']);
  expect(informer.isMissing).toBe(false);
});
