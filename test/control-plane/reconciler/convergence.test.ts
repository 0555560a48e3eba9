// Only differences travel, so a gateway could drift from its sources. It must end where a fresh one begins.

import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { configText, replaceFile, startOn } from '../../support/admin.ts';
import { POLLER_COUNTS } from '../../support/limits.ts';
import { startServers } from '../../support/named-upstreams.ts';
import { type Picker, seeded } from '../../support/seeded.ts';
import { tempDir } from '../../support/temp-dir.ts';
import { ask } from '../../support/wire.ts';

const STEPS = 20;
const NAMES = ['a', 'b', 'constructor', 'toString'];
const PLACES = [
  { path: '/' },
  { path: '/x' },
  { path: '/x', methods: ['GET'] },
  { path: '/x/y', methods: ['POST'] },
  { path: '/x', host: ['one.test', 'two.test'] },
  { path: '/x/y', host: ['*.test'] },
];
const PROBES = ['one.test', 'three.test', 'other'].flatMap((host) =>
  ['GET /', 'GET /x', 'POST /x', 'GET /x/y', 'POST /x/y'].map(
    (line) => `${line} HTTP/1.1\r\nHost: ${host}\r\nX-Request-Id: id\r\nContent-Length: 0\r\n\r\n`,
  ),
);

/** Each name keeps what it has, gets something new, or goes. */
function vary(pick: Picker, present: object, make: (name: string) => object) {
  const kept = new Map(Object.entries(present));
  return Object.fromEntries(
    NAMES.map((name) => [name, pick(kept.get(name), kept.get(name), make(name), undefined)]).filter(
      ([, resource]) => resource,
    ),
  );
}

function nextSettings(pick: Picker, present, urls: string[]) {
  const valve = (name: string) =>
    pick<object>(
      { headers: { response: { add: { 'x-valves': `${name}${pick(1, 2)}` } } }, order: pick(1, 2, 3) },
      { headers: { response: { set: { 'x-last': name } } } },
      { rateLimit: { requests: pick(100_000, 200_000) } },
    );
  const upstreams = vary(pick, present.upstreams, () => ({
    targets: [pick(...urls)],
    maxQueueSize: pick(5, 6),
  }));
  const handlers = Object.keys(upstreams).map((upstream) => ({ upstream }));
  const routes = vary(pick, present.routes, (name) => ({
    ...pick(...PLACES),
    ...pick<object>({ respond: { body: `${name}${pick(1, 2)}` } }, ...handlers),
    valves: pick({}, { [pick(...NAMES)]: valve(`own-${name}`) }),
  }));
  const placeOf = ({ host, path, methods }) => String([host, path, methods]);
  const valid = Object.entries(routes).filter(
    ([, route], index, all) =>
      (!route.upstream || Object.hasOwn(upstreams, route.upstream)) &&
      all.findIndex(([, other]) => placeOf(other) === placeOf(route)) === index,
  );
  return {
    upstreams,
    routes: Object.fromEntries(valid),
    valves: pick(present.valves, vary(pick, present.valves, valve)),
    connectors: vary(pick, present.connectors, () => ({
      host: pick('127.0.0.1', '127.0.0.2'),
      port: 0,
      maxKeepAliveRequests: pick(1, 100),
    })),
  };
}

function nextTuning(pick: Picker, settings) {
  const within = (kind: string, limits: object) =>
    Object.keys(settings[kind]).map((name) => ({ [kind]: { [name]: limits } }));
  return pick<object>(
    { executor: { maxThreads: pick(50, 60, null) } },
    ...within('upstreams', { maxConcurrency: pick(70, 80, null) }),
    ...within('connectors', { maxKeepAliveRequests: pick(1, 100, null) }),
    ...within('routes', { priority: pick('low', 'critical', null) }),
  );
}

async function observe(gateway) {
  const answers: Record<string, unknown[]> = Object.create(null);
  for (const [name, address] of Object.entries(gateway.addresses.connectors)) {
    const responses = await Promise.all(PROBES.map((probe) => ask(address, probe)));
    answers[name] = responses.map((response) => [
      response.status,
      response.body,
      ...['x-valves', 'x-last', 'allow', 'connection'].map((field) => response.header(field)),
    ]);
  }
  const { admin: _, ...config } = await gateway.admin.get('/v1/config');
  const { version: __, ...limits } = await gateway.admin.get('/v1/limits');
  const { executor, connectors, upstreams, overrides } = gateway.status();
  return {
    answers,
    config,
    limits,
    overrides,
    maxThreads: executor.maxThreads,
    connectors: Object.keys(connectors).sort(),
    upstreams: Object.entries(upstreams)
      .map(([name, { limit, maxQueueSize, targets }]) => [name, limit, maxQueueSize, targets])
      .sort(([one], [other]) => (one < other ? -1 : 1)),
  };
}

test.each([11, 2024, 987_654])(
  'after reloads and tunings a gateway is as a fresh one, seed %i',
  async (seed) => {
    const pick = seeded(seed);
    const urls = (await startServers('pqr')).map(({ url }) => url);
    const pollers = pick(...POLLER_COUNTS);
    const write = (folder: string, settings: object) => {
      const file = join(folder, 'weir.json');
      replaceFile(file, configText({ pollers, admin: { stateFile: 'state.json' } }, settings));
      return file;
    };

    const folder = tempDir();
    let settings = nextSettings(pick, { upstreams: {}, routes: {}, valves: {}, connectors: {} }, urls);
    const gateway = await startOn(write(folder, settings));
    for (let step = 1; step <= STEPS; step++) {
      settings = nextSettings(pick, settings, urls);
      write(folder, settings);
      await gateway.reload();
      await gateway.tune(nextTuning(pick, settings));
      if (step % (STEPS / 2) !== 0) continue;

      const copy = tempDir();
      copyFileSync(join(folder, 'state.json'), join(copy, 'state.json'));
      const fresh = await startOn(write(copy, settings));
      expect(await observe(gateway)).toEqual(await observe(fresh));
    }
  },
);
