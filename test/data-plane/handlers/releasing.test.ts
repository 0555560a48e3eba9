import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { adminOf } from '../../support/admin.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { readMetric } from '../../support/metrics.ts';
import { answers, distinct, occurrences, startNamed } from '../../support/named-upstreams.ts';
import { until } from '../../support/until.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';
import { send } from '../../support/wire.ts';

const sha = (bytes: Buffer) => createHash('sha1').update(bytes).digest('hex');
const echo = async (incoming, response) =>
  response.end(
    JSON.stringify({ headers: incoming.headers, sha: sha(Buffer.concat(await incoming.toArray())) }),
  );

const [app, canary, dead] = await Promise.all(['app', 'canary', 'dead'].map((name) => startNamed(name)));
const [narrow, hung, full] = await Promise.all([1, 2, 3].map(() => startHoldingUpstream()));
const echoing = await startUpstream((incoming, response) => echo(incoming, response).catch(() => {}));
const deaf = await startUpstream(() => {});
const failing = await startUpstream((incoming, response) => {
  if (incoming.url.endsWith('/hang-up')) return void incoming.socket.destroy();
  response.writeHead(Number(incoming.url.slice(-3)), { 'retry-after': '7', 'x-debug': 'stack' }).end('raw');
});
const copies = [];
const shadow = await startUpstream((incoming, response) =>
  incoming.toArray().then(
    (chunks) => {
      copies.push({ url: incoming.url, headers: incoming.headers, sha: sha(Buffer.concat(chunks)) });
      response.writeHead(418).end('shadow');
    },
    () => {},
  ),
);
const copyOf = (url: string) =>
  until(
    () => copies.find((copy) => copy.url === url),
    () => `a copy of ${url}`,
  );

const tagged = (tag: string) => ({
  upstream: 'echoing',
  headers: { request: { set: { 'X-Side': tag } }, response: { add: { 'X-From': tag } } },
});
const PAGE = { body: '<h1>Später</h1>' };
const ROUTES = {
  shares: { split: { app: 75, canary: 20, broken: 5 }, sides: { broken: { status: 500 } } },
  tuned: { split: { app: 1, order: 0 }, sides: { order: { upstream: 'canary' } } },
  limited: { split: { app: 1, narrow: 1 } },
  tagged: {
    split: { a: 1, b: 1 },
    sides: { a: tagged('a'), b: tagged('b') },
    mirror: { upstream: 'shadow' },
  },
  copied: { upstream: 'echoing', mirror: { upstream: 'shadow' }, mirrors: { upstream: 'dead' } },
  sampled: { upstream: 'app', mirror: { upstream: 'shadow', percent: '12.5%' } },
  hung: { upstream: 'app', mirror: { upstream: 'hung' } },
  deaf: { upstream: 'echoing', mirror: { upstream: 'deaf' } },
  rescued: { split: { dead: 1 }, fallback: { upstream: 'echoing' } },
  overflow: { upstream: 'full', fallback: { upstream: 'app' } },
  careful: { upstream: 'failing', fallback: { upstream: 'app' } },
  eager: { upstream: 'failing', fallback: { upstream: 'echoing', statuses: [404], intercept: true } },
  twice: { upstream: 'dead', fallback: { upstream: 'failing' }, errorPages: PAGE },
  pages: {
    upstream: 'failing',
    errorPages: [
      PAGE,
      { statuses: 500, intercept: true, body: '{}', headers: { 'Content-Type': 'text/json' } },
    ],
  },
  closed: {
    upstream: 'dead',
    fallback: { upstream: 'app', statuses: [403], intercept: true },
    errorPages: { statuses: 403, body: 'no' },
    valves: { shut: { access: { deny: '0.0.0.0/0' } } },
  },
};
const servers = { app, canary, echoing, shadow, deaf, failing };
const gateway = await startTestGateway({
  upstreams: {
    ...Object.fromEntries(Object.entries(servers).map(([name, { url }]) => [name, { targets: url }])),
    dead: { targets: dead.url, preserveHost: false },
    narrow: { targets: narrow.url, maxConcurrency: 1, maxQueueSize: 0 },
    full: { targets: full.url, maxConcurrency: 1, maxQueueSize: 0 },
    hung: { targets: hung.url, maxConcurrency: 3 },
  },
  routes: Object.fromEntries(
    Object.entries(ROUTES).map(([name, keys]) => [name, { path: `/${name}`, ...keys }]),
  ),
});
dead.kill();
const admin = adminOf(gateway);
const call = (path: string, init?: RequestInit) => fetch(gateway.url + path, init);
const many = (path: string, count: number) => answers(gateway, count, request(`GET ${path}`));
const metric = (name: string, labels) => readMetric(gateway, `weir_${name}`, labels);
const dropped = (route: string, reason: string, upstream: string) =>
  metric('mirror_dropped_requests_total', { route, reason, upstream });

describe('a split', () => {
  test('shares requests by weight, and counts each side', async () => {
    const seen = await many('/shares', 800);
    // Six standard deviations either way.
    expect(Math.abs(occurrences(seen, 'canary') - 160)).toBeLessThan(68);
    expect(Math.abs(occurrences(seen, '500') - 40)).toBeLessThan(37);
    const side = (name: string) => ({ route: 'shares', side: name });
    expect(await metric('side_requests_total', { ...side('broken'), code: 500 })).toBe(
      occurrences(seen, '500'),
    );
    expect(await metric('side_served_duration_seconds_count', side('app'))).toBe(occurrences(seen, 'app'));
    expect(await metric('http_requests_total', { route: 'shares', code: 500 })).toBe(
      occurrences(seen, '500'),
    );
  });

  test('is tuned live, down to no side at all, and keeps its counts', async () => {
    const tune = (split) => admin.patch({ routes: { tuned: { split } } });
    expect(distinct(await many('/tuned', 20))).toBe('app');
    await tune({ app: 0, order: 5 });
    expect(distinct(await many('/tuned', 20))).toBe('canary');
    expect(await metric('side_weight', { route: 'tuned', side: 'order' })).toBe(5);
    await tune({ order: 0 });
    expect(await (await call('/tuned')).json()).toMatchObject({ status: 500, reason: 'no_side' });
    expect(await metric('side_requests_total', { route: 'tuned', side: 'app', code: 200 })).toBe(20);
    expect((await tune({ stranger: 1 })).status).toBeGreaterThanOrEqual(400);
  });

  test("holds each side to its own upstream's limit", async () => {
    const waiting = Array.from({ length: 40 }, () => many('/limited', 1));
    const seen = [];
    for (const one of waiting) one.then(([answer]) => seen.push(answer));
    await expect.poll(() => seen.length).toBe(39);
    expect(distinct(seen)).toBe('503 app');
    narrow.open();
    await Promise.all(waiting);
    expect(narrow.arrivals).toHaveLength(1);
  });

  test("changes a side's headers both ways, but not those of a mirror's copy", async () => {
    const seen = [];
    for (let count = 0; count < 30; count++) {
      const response = await call('/tagged');
      seen.push((await response.json()).headers['x-side'] + response.headers.get('x-from'));
    }
    expect(distinct(seen)).toBe('aa bb');
    expect((await copyOf('/tagged')).headers).not.toHaveProperty('x-side');
  });
});

describe('a mirror', () => {
  test.each([0, 10, 1_000_000])(
    'gets the same request with %i bytes, and its answer goes nowhere',
    async (size) => {
      const body = Buffer.alloc(size, 'abcdefg');
      const real = await (await call(`/copied?size=${size}`, { method: 'POST', body })).json();
      expect(real.sha).toBe(sha(body));
      expect(await copyOf(`/copied?size=${size}`)).toMatchObject(real);
    },
  );

  test('counts its answers and its failures', async () => {
    const count = (upstream, code) => () =>
      metric('mirror_requests_total', { route: 'copied', upstream, code });
    await call('/copied');
    await expect.poll(count('shadow', 418)).toBeGreaterThan(0);
    await expect.poll(count('dead', 502)).toBeGreaterThan(0);
  });

  test('gets its share, which can be tuned', async () => {
    const sampled = () => copies.filter(({ url }) => url === '/sampled').length;
    await many('/sampled', 400);
    await expect.poll(() => gateway.status().upstreams.shadow.inFlight).toBe(0);
    const before = sampled();
    expect(Math.abs(before - 50)).toBeLessThan(40);
    await admin.patch({ routes: { sampled: { mirror: { percent: 0 } } } });
    await many('/sampled', 100);
    expect(sampled()).toBe(before);
  });

  test('that hangs holds up nothing, and is held to its limit', async () => {
    expect(distinct(await many('/hung', 20))).toBe('app');
    await hung.waitForArrivals(3);
    expect(await dropped('hung', 'limit', 'hung')).toBe(17);
    expect(gateway.status().executor.busy).toBe(0);
    hung.open();
    await expect.poll(() => gateway.status().upstreams.hung.inFlight).toBe(0);
    await many('/hung', 1);
    await hung.waitForArrivals(4);
  });

  test('that reads nothing is dropped, and the upload goes on', async () => {
    const body = Buffer.alloc(24 * 1024 ** 2, 'x');
    expect((await (await call('/deaf', { method: 'POST', body })).json()).sha).toBe(sha(body));
    expect(await dropped('deaf', 'memory', 'deaf')).toBe(1);
    expect(gateway.status().upstreams.deaf.inFlight).toBe(0);
  });

  test('never takes half a body for a whole one', async () => {
    const arrival = once(shadow.server, 'request');
    const client = await send(
      gateway,
      `${request('POST /copied/half', 'Transfer-Encoding: chunked')}1\r\nx\r\n`,
    );
    await arrival;
    client.write('not a chunk\r\n');
    await expect.poll(() => dropped('copied', 'incomplete', 'shadow')).toBe(1);
    expect(copies.map(({ url }) => url)).not.toContain('/copied/half');
  });
});

describe('a fallback', () => {
  test('gets a POST that was never sent, as the client made it, and the side counts the failure', async () => {
    const body = Buffer.alloc(200_000, 'abc');
    const seen = await (await call('/rescued', { method: 'POST', body })).json();
    expect(seen).toMatchObject({ sha: sha(body), headers: { host: new URL(gateway.url).host } });
    const count = (side, code) => metric('side_requests_total', { route: 'rescued', side, code });
    expect([await count('dead', 502), await count('_fallback', 200)]).toEqual([1, 1]);
    expect(await metric('http_requests_total', { route: 'rescued', code: 502 })).toBe(0);
    expect(gateway.status().executor.busy).toBe(0);
  });

  test("takes what the upstream's limit refuses", async () => {
    const first = call('/overflow');
    await full.waitForArrivals(1);
    expect(await many('/overflow', 2)).toEqual(['app', 'app']);
    full.open();
    expect(await (await first).text()).toBe('/overflow');
  });

  test('gets a request that was sent only if that is idempotent', async () => {
    expect(await many('/careful/hang-up', 1)).toEqual(['app']);
    expect((await call('/careful/hang-up', { method: 'POST', body: 'x' })).status).toBe(502);
  });

  test("replaces the upstream's statuses only if asked", async () => {
    expect(await many('/careful/503', 1)).toEqual(['503']);
    const put = await call('/eager/404', { method: 'PUT', body: 'again' });
    expect((await put.json()).sha).toBe(sha(Buffer.from('again')));
    expect((await call('/eager/404', { method: 'POST', body: 'x' })).status).toBe(404);
  });

  test('is no way around a valve', async () => {
    const response = await call('/closed');
    expect([response.status, await response.text()]).toEqual([403, 'no']);
  });
});

describe('an error page', () => {
  test("replaces Weir's error, after the fallback has failed too, and keeps its status and cause", async () => {
    const response = await call('/twice/hang-up');
    expect([response.status, await response.text()]).toEqual([502, PAGE.body]);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-type': 'text/html; charset=utf-8',
      'cache-control': 'no-store',
      'proxy-status': 'weir; error=connection_terminated',
    });
    expect(await (await call('/twice/hang-up', { method: 'HEAD' })).text()).toBe('');
  });

  test("replaces the upstream's only if asked", async () => {
    expect(await (await call('/pages/503')).text()).toBe('raw');
    const response = await call('/pages/500');
    const headers = ['content-type', 'retry-after', 'x-debug'].map((name) => response.headers.get(name));
    expect([response.status, await response.text(), ...headers]).toEqual([500, '{}', 'text/json', '7', null]);
  });
});
