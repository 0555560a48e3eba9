import { expect, test } from 'vitest';
import { inspectResource, parseConfig } from '../../../src/core/config/parse.ts';

const upstreams = { app: { targets: 'app:80' }, next: { targets: 'next:80' } };
const split = { app: 1, next: 1 };
const proxied = (keys: object) => ({ upstream: 'app', ...keys });

test.each([
  [{ upstream: 'app', split }, '', 'this has upstream and split'],
  [{ split: {} }, '.split', 'at least 1 side'],
  [{ split: { app: -1 } }, '.split.app', 'at least 0'],
  [{ split, sides: { nxet: {} } }, '.sides.nxet', 'no side named'],
  [{ split, sides: { next: { status: 500, upstream: 'app' } } }, '.sides.next', 'neither an upstream'],
  [proxied({ sides: { app: {} } }), '.sides', 'only a route with a split'],
  [proxied({ mirror: { upstream: 'next', percent: 101 } }), '.mirror.percent', 'from 0 to 100'],
  [proxied({ mirror: { upstream: 'next', percent: '' } }), '.mirror.percent', 'from 0 to 100'],
  [proxied({ fallback: { upstream: 'app' } }), '.fallback.upstream', "route's own upstream"],
  [proxied({ fallback: { upstream: 'next', statuses: 404 } }), '.fallback.statuses', 'intercept: true'],
  [proxied({ retries: { statuses: 200 } }), '.retries.statuses.0', 'at least 400'],
  [
    proxied({ errorPages: [{ body: '' }, { body: '', statuses: 503 }] }),
    '.errorPages.1.statuses',
    'takes 503',
  ],
  [{ respond: {}, attemptTimeout: '1s' }, '.attemptTimeout', 'only a route with an upstream'],
  [
    { respond: {}, errorPages: { body: '', intercept: true } },
    '.errorPages.0.intercept',
    'only a route with',
  ],
])('the route %j is refused by itself', (route, place, message) => {
  const { problems } = inspectResource(['routes', 'r'], route);
  expect(problems.map(({ path }) => path.join('.'))).toEqual([`routes.r${place}`]);
  expect(problems[0].message).toContain(message);
});

test.each([
  [{ targets: { url: 'a:80', backup: true } }, 'targets', 'must not be a backup'],
  [{ targets: { url: 'a:80', route: 'node1' } }, 'targets.0.route', 'jvmRoute: true'],
  [{ affinity: {} }, 'affinity', 'expected cookie, header or jvmRoute'],
  [{ affinity: { cookie: 'a b' } }, 'affinity.cookie', 'not a valid cookie name'],
  [{ affinity: { cookie: 'JSESSIONID' } }, 'affinity.cookie', 'overwrite'],
  [{ affinity: { header: 'X-User', maxAge: '1h' } }, 'affinity.maxAge', 'without cookie'],
])('the upstream %j is refused by itself', (keys, place, message) => {
  const { problems } = inspectResource(['upstreams', 'u'], { targets: 'a:80', ...keys });
  expect(problems.map(({ path }) => path.join('.'))).toEqual([`upstreams.u.${place}`]);
  expect(problems[0].message).toContain(message);
});

test.each([
  [{ split: { app: 1, nxet: 0 } }, 'split.nxet'],
  [{ split, sides: { next: { upstream: 'nxet' } } }, 'sides.next.upstream'],
  [proxied({ mirror: { upstream: 'nxet' } }), 'mirror.upstream'],
  [proxied({ mirrors: [{ upstream: 'next' }, { upstream: 'nxet' }] }), 'mirrors[1].upstream'],
  [proxied({ fallback: { upstream: 'nxet' } }), 'fallback.upstream'],
])('%j names an upstream that the file lacks', (r, place) => {
  expect(() => parseConfig({ upstreams, routes: { r } })).toThrow(
    `routes.r.${place}: no upstream is named "nxet"`,
  );
});

test('a file needs a target for each upstream', () => {
  expect(() => parseConfig({ upstreams: { app: { targets: [] } } })).toThrow('needs at least 1 item');
});

test('odd values under these keys give a list of problems, and never a crash', () => {
  const odd = [null, 7, 'text', [], [null], [[]], { app: null }, { app: [] }, { app: { headers: 7 } }];
  for (const key of ['split', 'sides', 'mirror', 'mirrors', 'fallback', 'errorPages', 'retries']) {
    for (const value of odd) {
      const routes = { r: { split, [key]: value }, broken: { path: 7 } };
      expect(() => parseConfig({ upstreams, routes })).toThrow('routes.broken.path');
    }
  }
});
