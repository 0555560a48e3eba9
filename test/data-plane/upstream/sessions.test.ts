import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/core/config/parse.ts';
import { Affinity } from '../../../src/data-plane/upstream/affinity.ts';
import { Fields } from '../../../src/protocols/message/fields.ts';
import { startFromFile } from '../../support/admin.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { answers, distinct, occurrences, startServers } from '../../support/named-upstreams.ts';

const [a, b, c, d, mortal] = await startServers('abcdm');
const IN_TURN = { balance: 'round-robin', slowStart: 0 };
const sticky = (...servers) => ({
  ...IN_TURN,
  targets: servers.map(({ url }) => url),
  affinity: { cookie: 'sticky', maxAge: '1h' },
  retries: { statuses: 503 },
});
const SETTINGS = {
  upstreams: {
    cookie: sticky(a, b, c),
    lossy: sticky(a, mortal),
    canary: sticky(d),
    header: { ...IN_TURN, targets: [a.url, b.url, c.url], affinity: { header: 'X-User' } },
    tomcat: {
      ...IN_TURN,
      targets: [a, b].map(({ url }, index) => ({ url, route: `node${index + 1}` })),
      affinity: { jvmRoute: true },
    },
  },
  routes: {
    ...Object.fromEntries(
      ['cookie', 'lossy', 'header', 'tomcat'].map((name) => [name, { path: `/${name}`, upstream: name }]),
    ),
    split: { path: '/split', split: { cookie: 1, canary: 1 } },
  },
};
const [one, other] = await Promise.all([startFromFile(SETTINGS), startTestGateway(SETTINGS)]);

async function visit(gateway, path: string, cookie = '') {
  const response = await fetch(gateway.url + path, { headers: { cookie: `theme=dark; ${cookie}` } });
  const [given] = response.headers.getSetCookie();
  return { server: await response.text(), given, cookie: given?.split(';')[0] ?? cookie };
}
const serversOf = async (gateway, line: string, ...fields: string[]) =>
  distinct(await answers(gateway, 6, request(line, ...fields)));

test('a cookie leads to its endpoint from another replica, and after an endpoint is added', async () => {
  const clients = [await visit(one, '/cookie'), await visit(one, '/cookie'), await visit(one, '/cookie')];
  expect(distinct(clients.map(({ server }) => server))).toBe('a b c');
  one.rewrite({ upstreams: { cookie: sticky(d, c, b, a) } });
  await one.reload();
  for (const { server, given, cookie } of clients) {
    expect(given).toMatch(/^sticky=[\w-]{22}; Path=\/; HttpOnly; SameSite=Lax; Max-Age=3600$/);
    expect(await serversOf(one, 'GET /cookie', `Cookie: ${cookie}`)).toBe(server);
    expect(await serversOf(other, 'GET /cookie', 'Cookie: a=b', `Cookie: ${cookie}`)).toBe(server);
    expect((await visit(other, '/cookie', cookie)).given).toBeUndefined();
  }
  expect((await visit(other, '/cookie', 'sticky=forged')).given).toMatch(/^sticky=[\w-]{22};/);
});

test('only the client of a lost endpoint gets a new cookie', async () => {
  const clients = [await visit(other, '/lossy'), await visit(other, '/lossy')];
  const [stays, moves] = clients.sort((x, y) => x.server.localeCompare(y.server));
  mortal.kill();
  expect(await visit(other, '/lossy', moves.cookie)).toMatchObject({ server: 'a', cookie: stays.cookie });
  expect(await visit(other, '/lossy', stays.cookie)).toMatchObject({ server: 'a', given: undefined });
});

test('a retried status does not move a session', async () => {
  const { server, cookie } = await visit(other, '/cookie');
  const home = { a, b, c }[server];
  const { behave } = home;
  home.behave = (_, response) => {
    home.behave = behave;
    response.writeHead(503).end();
  };
  expect(await visit(other, '/cookie', cookie)).toMatchObject({ server, given: undefined });
  expect(other.status().upstreams.cookie.retries).toBe(1);
});

test('a session stays on its side of a split, until that has the weight 0', async () => {
  await other.tune({ routes: { split: { split: { cookie: 0 } } } });
  const { cookie } = await visit(other, '/split');
  await other.tune({ routes: { split: { split: { cookie: 1000 } } } });
  expect(await serversOf(other, 'GET /split', `Cookie: ${cookie}`)).toBe('d');
  await other.tune({ routes: { split: { split: { canary: 0 } } } });
  expect(await serversOf(other, 'GET /split', `Cookie: ${cookie}`)).toBe('a b c');
});

test("a header's value has the same endpoint on every replica", async () => {
  for (const user of ['ada', 'grace', 'edsger', 'barbara']) {
    const server = await serversOf(one, 'GET /header', `X-User: ${user}`);
    expect(server).toHaveLength(1);
    expect(await serversOf(other, 'GET /header', `x-user: ${user}`)).toBe(server);
  }
  expect(await serversOf(one, 'GET /header')).toBe('a b c');
});

test.each([
  ['/tomcat', 'JSESSIONID=0AF3.node2', 'b'],
  ['/tomcat/cart;jsessionid=0AF3.node1?page=2', 'x=y', 'a'],
  ['/tomcat;jsessionid=0AF3.node1', 'JSESSIONID="0AF3.node2"', 'b'],
  ['/tomcat', 'JSESSIONID=0AF3.gone; JSESSIONID=77C1.node1', 'a'],
  ['/tomcat?next=;jsessionid=0AF3.node1', 'XJSESSIONID=0AF3.node1; JSESSIONID=node1', 'a b'],
])('%s with the cookies %s goes to %s', async (path, cookies, servers) => {
  expect(await serversOf(other, `GET ${path}`, `Cookie: ${cookies}`)).toBe(servers);
});

// Many pods and many keys, without sockets.

const pod = (address: string, weight = 1, origin = 'http://shop-headless:8080') => ({
  spec: { origin, address, weight },
});
const asking = (name: string, value: string) => ({
  sentTarget: '/',
  request: { fields: Fields.from([[name, value]]) },
});
function affinityOf(affinity, pods) {
  const { upstreams } = parseConfig({ upstreams: { app: { targets: 'app:80', affinity } } });
  return new Affinity(upstreams.app.affinity, pods);
}

test('hashing follows the weights, and moves only the keys of an endpoint that goes', () => {
  const pods = [pod('10.0.0.1'), pod('10.0.0.2'), pod('10.0.0.3'), pod('10.0.0.4', 3)];
  const place = (among) => {
    const affinity = affinityOf({ header: 'X-User' }, among);
    return Array.from(
      { length: 6000 },
      (_, key) => affinity.endpointFor(asking('X-User', `u${key}`)).spec.address,
    );
  };
  const [before, after] = [place(pods), place(pods.slice(1).reverse())];
  for (const { spec } of pods)
    expect(occurrences(before, spec.address) / spec.weight / 1000).toBeCloseTo(1, 0.7);
  expect(distinct(before.filter((address, key) => address !== after[key]))).toBe('10.0.0.1');
});

test.each([
  ['10.0.0.2', 1],
  ['10-0-0-2', 1],
  ['shop-0', 2],
])('a pod without a route answers to the jvmRoute %s', (route, index) => {
  const pods = [pod('10.0.0.1'), pod('10.0.0.2'), pod('10.0.0.3', 1, 'http://shop-0.shop-headless:8080')];
  const affinity = affinityOf({ jvmRoute: true, sessionCookie: 'SID' }, pods);
  expect(affinity.endpointFor(asking('Cookie', `SID=0AF3.${route}`))).toBe(pods[index]);
});

test('a secret changes the cookie, and HTTPS makes it Secure', () => {
  const pods = [pod('10.0.0.1')];
  const [plain, keyed] = [undefined, 'sixteen characters'].map((secret) => {
    const fields = new Fields();
    affinityOf({ cookie: 's', secret }, pods).stamp(fields, pods[0], asking('X-Forwarded-Proto', 'https'));
    return fields.get('set-cookie');
  });
  expect(keyed).not.toBe(plain);
  expect(keyed).toMatch(/; Secure$/);
});
