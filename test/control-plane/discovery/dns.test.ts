// Names, against a DNS server of the test's own. No address leads off this machine.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { describe, expect, test } from 'vitest';
import { startFromFile } from '../../support/admin.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { spawnGatewayWith } from '../../support/cli.ts';
import type { Settings } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { POLLER_COUNTS } from '../../support/limits.ts';
import { listen } from '../../support/listen.ts';
import { across, answers, distinct, startNamed } from '../../support/named-upstreams.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask, send } from '../../support/wire.ts';
import { startDns, type Zone } from './dns-server.ts';

const NAME = 'shop.test';
const [A, B] = ['127.0.0.2', '127.0.0.3'];
const POST = 'POST / HTTP/1.1\r\nHost: public.test\r\nContent-Length: 4\r\n\r\nbody';
const POD = { '/etc/resolv.conf': 'search ns.svc.test svc.test corp.test\noptions ndots:5\n' };

const named = (names: string[], port: number, upstream: Settings = {}) =>
  across(
    names.map((name) => ({ url: `${name}:${port}` })),
    { dnsInterval: 10, ...upstream },
  );
const addressesOf = (gateway) => () => gateway.status().upstreams.app.targets.map(({ address }) => address);
const connectionsOf = (server) => () =>
  new Promise((resolve) => server.getConnections((_, count) => resolve(count)));
const inFlightOf = (gateway) => () => gateway.status().upstreams.app.inFlight;

/** Servers `a` and `b` share a port, at the addresses A and B. */
async function startBehind(names: string[], zone: Zone, upstream?: Settings, etc?: Record<string, string>) {
  const dns = await startDns(zone, etc);
  const a = await startNamed('a', A);
  const b = createServer((_, response) => response.end('b')).listen(a.port, B);
  cleanUp(() => b.close().closeAllConnections());
  const gateway = await startTestGateway(named(names, a.port, upstream));
  /** Resolves once a look-up that began after the call has ended, even if it sends each query twice. */
  async function askedAgain(name = NAME) {
    const before = dns.count(name);
    await expect.poll(() => dns.count(name), { timeout: 5000 }).toBeGreaterThan(before + 3);
  }
  return { dns, a, gateway, askedAgain, served: async () => distinct(await answers(gateway, 40)) };
}

describe('a resolver that fails', () => {
  test.each(['SERVFAIL', 'REFUSED'] as const)('with %s leaves every address in use', async (failure) => {
    const { dns, served, askedAgain } = await startBehind([NAME], { [NAME]: [A, B] });
    expect(await served()).toBe('a b');
    dns.zone[NAME] = failure;
    await askedAgain();
    expect(await served()).toBe('a b');
  });

  test('by silence leaves them in use', async () => {
    const etc = { '/etc/resolv.conf': 'search .\noptions timeout:1 attempts:1' };
    const { dns, served } = await startBehind([NAME], { [NAME]: [A] }, {}, etc);
    expect(await served()).toBe('a');
    dns.zone[NAME] = 'held';
    dns.asked.length = 0;
    await expect.poll(() => dns.count(NAME), { timeout: 5000 }).toBeGreaterThan(1);
    expect(await served()).toBe('a');
  });

  test('for lack of descriptors leaves them in use', async () => {
    const { dns, served } = await startBehind(['shop'], { 'shop.ns.svc.test': [A] }, {}, POD);
    expect(await served()).toBe('a');
    let reads = 0;
    const shortage = Object.assign(new Error('too many open files'), { code: 'EMFILE' });
    Object.defineProperty(dns.files, '/etc/resolv.conf', { get: () => ++reads && shortage });
    await expect.poll(() => reads).toBeGreaterThan(4);
    expect(await served()).toBe('a');
  });

  test('for one family leaves that family as it was, and the other is followed', async () => {
    const { dns, served, askedAgain } = await startBehind([NAME], { [NAME]: { 4: [A], 6: 'SERVFAIL' } });
    expect(await served()).toBe('a');
    dns.zone[NAME] = { 4: 'SERVFAIL', 6: [] };
    await askedAgain();
    expect(await served()).toBe('a');
    dns.zone[NAME] = { 4: 'NXDOMAIN', 6: 'SERVFAIL' };
    await expect.poll(served).toBe('502');
  });

  test('at the start gives 502 until it answers', async () => {
    const { dns, served } = await startBehind([NAME], { [NAME]: 'SERVFAIL' });
    expect(await served()).toBe('502');
    dns.zone[NAME] = [B];
    await expect.poll(served).toBe('b');
  });
});

describe('a name that loses its addresses', () => {
  test.each([
    ['NXDOMAIN', 'http1', 'NXDOMAIN'],
    ['no data', 'http2', []],
  ])('by %s loses its %s connections, gives 502, and comes back', async (_, protocol, reply) => {
    const dns = await startDns({ [NAME]: [A] });
    const server = (protocol === 'http2' ? createHttp2Server : createServer)((_, response) =>
      response.end('a'),
    );
    const { port } = await listen(server, A);
    const gateway = await startTestGateway(named([NAME], port, { protocol, spareConnections: 2 }), {
      pollers: POLLER_COUNTS.at(-1),
    });
    expect(await answers(gateway, 1)).toEqual(['a']);
    dns.zone[NAME] = reply;
    await expect.poll(connectionsOf(server), { timeout: 3000 }).toBe(0);
    const answer = await ask(gateway, POST);
    expect([answer.status, answer.header('proxy-status')]).toEqual([
      502,
      expect.stringContaining('dns_error'),
    ]);
    expect(gateway.status().upstreams.app).toMatchObject({
      inFlight: 0,
      connections: 0,
      targets: [{ address: NAME, healthy: false }],
    });
    dns.zone[NAME] = [A];
    await expect.poll(() => answers(gateway, 1)).toEqual(['a']);
  });

  test('takes no requests from the other targets', async () => {
    const zone = { [NAME]: [A], 'other.test': [B] };
    const { dns, served } = await startBehind([NAME, 'other.test', 'never.test'], zone, {
      retries: { max: 0 },
      ejection: { failures: -1 },
    });
    await expect.poll(served).toBe('a b');
    delete dns.zone[NAME];
    await expect.poll(served).toBe('b');
  });

  test('is asked for again within a second, whatever the interval', async () => {
    const { dns, served } = await startBehind([NAME], {}, { dnsInterval: '1h' });
    expect(await served()).toBe('502');
    dns.zone[NAME] = [A];
    await expect.poll(served, { timeout: 3000 }).toBe('a');
  });

  test('is noticed within a second of being found down, whatever the interval', async () => {
    const { dns, a, served } = await startBehind([NAME], { [NAME]: [A] }, { dnsInterval: '1h' });
    expect(await served()).toBe('a');
    dns.zone[NAME] = [B];
    a.kill();
    await expect.poll(served).toBe('b');
  });

  test('finishes its requests, and is not dialled again for one whose connection breaks', async () => {
    const { dns, a, gateway, served } = await startBehind([NAME], { [NAME]: [A] });
    expect(await served()).toBe('a');
    const held = [];
    a.behave = (_, response) => held.push(response);
    const onPooled = await send(gateway, request());
    await expect.poll(() => held.length).toBe(1);
    const onNew = await send(gateway, request());
    await expect.poll(() => held.length).toBe(2);
    a.behave = (_, response) => response.end('a');

    dns.zone[NAME] = [B];
    await expect.poll(served).toBe('b');
    held[0].destroy();
    held[1].end('late');
    expect([(await onPooled.readMessage()).body, (await onNew.readMessage()).body]).toEqual(['b', 'late']);
    await expect.poll(connectionsOf(a.server), { timeout: 3000 }).toBe(0);
  });
});

describe('a slow look-up', () => {
  test('is waited for by requests, which start none of their own', async () => {
    const dns = await startDns({ [NAME]: 'held' }, { '/etc/resolv.conf': 'search .\noptions timeout:30' });
    const { port } = await startUpstream((incoming, response) => incoming.pipe(response));
    const weir = await spawnGatewayWith(
      dns.env,
      named([NAME], port, { connectTimeout: '20s', dnsInterval: '1h', retries: { max: 0 } }),
    );
    const replies = Promise.all(Array.from({ length: 12 }, () => ask(weir, POST)));
    const status = async () => (await fetch(`${weir.addresses.admin.url}/v1/status`)).json();
    await expect.poll(async () => (await status()).upstreams.app.inFlight, { timeout: 3000 }).toBe(12);
    dns.release(NAME, ['127.0.0.1']);
    expect(distinct((await replies).map(({ body }) => body))).toBe('body');
    expect(dns.asked).toEqual([NAME]);
  });

  test('is waited for no longer than connectTimeout', async () => {
    const { dns, a, gateway } = await startBehind([NAME], { [NAME]: 'held' }, { connectTimeout: 100 });
    const answer = await ask(gateway, request());
    expect([answer.status, answer.header('proxy-status')]).toEqual([
      504,
      expect.stringContaining('connection_timeout'),
    ]);
    dns.release(NAME, [A]);
    await expect.poll(addressesOf(gateway)).toEqual([A]);
    expect([await answers(gateway, 1), a.hits]).toEqual([['a'], 1]);
  });

  test('after a reload is waited for, and the request goes to the first name that has an address', async () => {
    const dns = await startDns({ 'dead.test': 'held', [NAME]: 'held' });
    const upstream = await startUpstream((incoming, response) => response.end(incoming.headers.host));
    const gateway = await startFromFile(across([upstream]));
    gateway.rewrite(named(['dead.test', NAME], upstream.port, { preserveHost: false, retries: { max: 0 } }));
    await gateway.reload();
    const reply = ask(gateway, request());
    await expect.poll(inFlightOf(gateway)).toBe(1);
    dns.release('dead.test', 'NXDOMAIN');
    dns.release(NAME, ['127.0.0.1']);
    expect((await reply).body).toBe(`${NAME}:${upstream.port}`);
    await expect.poll(inFlightOf(gateway)).toBe(0);
  });

  test('leaves the connection of a sign-in that waited for it with its own client', async () => {
    const { dns, a, gateway } = await startBehind([NAME], { [NAME]: 'held' });
    a.behave = ({ headers, socket }, response) => {
      socket.user ??= headers.authorization;
      response.end(socket.user ?? 'nobody');
    };
    const client = await send(gateway, 'GET / HTTP/1.1\r\nHost: a\r\nAuthorization: NTLM ann\r\n\r\n');
    await expect.poll(inFlightOf(gateway)).toBe(1);
    dns.release(NAME, [A]);
    expect((await client.readMessage()).body).toBe('NTLM ann');
    expect(await answers(gateway, 1)).toEqual(['nobody']);
    expect((await client.write(request()).readMessage()).body).toBe('NTLM ann');
    delete dns.zone[NAME];
    await expect.poll(connectionsOf(a.server), { timeout: 3000 }).toBe(0);
  });

  test('delays no other name', async () => {
    const slow = Array.from({ length: 8 }, (_, index) => `slow${index}.test`);
    const zone = { ...Object.fromEntries(slow.map((name) => [name, 'held'])), [NAME]: [A] };
    const { dns, served } = await startBehind([...slow, NAME], zone);
    expect(await served()).toBe('a');
    dns.zone[NAME] = [B];
    await expect.poll(served).toBe('b');
  });
});

describe('as in a pod', () => {
  test.each([
    ['shop.ns', 5, ['shop.ns.ns.svc.test', 'shop.ns.svc.test']],
    ['shop.ns', 1, ['shop.ns', 'shop.ns.ns.svc.test', 'shop.ns.svc.test']],
    ['api.test', 5, ['api.test.ns.svc.test', 'api.test.svc.test', 'api.test']],
    ['api.test.', 5, ['api.test']],
  ])('%s with ndots:%i is looked for as %j', async (name, ndots, order) => {
    const etc = { '/etc/resolv.conf': `search ns.svc.test svc.test # two\noptions edns0 ndots:${ndots}\n` };
    const { dns, served } = await startBehind([name], { [order.at(-1)]: [A] }, { dnsInterval: '1h' }, etc);
    expect([await served(), dns.asked]).toEqual(['a', order]);
  });

  test('a search domain that fails is passed over, unless the name was found there', async () => {
    const zone: Zone = { 'shop.ns.svc.test': 'SERVFAIL', 'shop.svc.test': [A], 'shop.corp.test': [B] };
    const { dns, served, askedAgain } = await startBehind(['shop'], zone, {}, POD);
    expect(await served()).toBe('a');
    dns.zone['shop.svc.test'] = 'SERVFAIL';
    await askedAgain('shop.svc.test');
    expect(await served()).toBe('a');
    delete dns.zone['shop.svc.test'];
    await expect.poll(served).toBe('b');
  });

  test.each(['SERVFAIL', 'held'] as const)(
    'a Service is withdrawn though a later domain is %s',
    async (reply) => {
      const zone = { 'shop.ns.svc.test': [A], 'shop.corp.test': reply };
      const { dns, served } = await startBehind(['shop'], zone, {}, POD);
      expect(await served()).toBe('a');
      delete dns.zone['shop.ns.svc.test'];
      await expect.poll(served, { timeout: 3000 }).toBe('502');
      dns.zone['shop.ns.svc.test'] = [B];
      await expect.poll(served, { timeout: 3000 }).toBe('b');
    },
  );

  test('the hosts file comes first, and its changes are followed', async () => {
    const hosts = `${A}\tother Shop.Test # alias\n# ${B} shop.test\n${B} my-shop.test\n`;
    const { dns, served } = await startBehind([NAME], { [NAME]: [B] }, {}, { '/etc/hosts': hosts });
    expect([await served(), dns.asked]).toEqual(['a', []]);
    dns.files['/etc/hosts'] = '';
    await expect.poll(served).toBe('b');
  });
});

test('a machine with other sources of names is asked through its own resolver', async () => {
  const etc = { '/etc/nsswitch.conf': 'hosts: files mdns4_minimal [NOTFOUND=return] dns', ...POD };
  const { dns, served, askedAgain } = await startBehind([NAME], { [NAME]: [A] }, {}, etc);
  expect([await served(), distinct(dns.asked)]).toEqual(['a', NAME]);
  for (const failure of ['SERVFAIL', 'REFUSED'] as const) {
    dns.zone[NAME] = failure;
    await askedAgain();
    expect(await served()).toBe('a');
  }
  delete dns.zone[NAME];
  await expect.poll(served).toBe('502');
});

test('sources that come after DNS are asked about a name that it does not have', async () => {
  const etc = { '/etc/nsswitch.conf': 'hosts: files dns myhostname' };
  const { served } = await startBehind(['shop.localhost'], {}, {}, etc);
  expect(await served()).toBe('a');
});

describe('a name in both families', () => {
  test.each(['127.0.0.1', '::1'])('that is loopback reaches a server on %s alone', async (host) => {
    await startDns({}, { '/etc/hosts': '::1 localhost\n127.0.0.1 localhost\n' });
    const { port } = await startNamed('a', host);
    const gateway = await startTestGateway(named(['localhost'], port, { retries: { max: 0 } }));
    expect([await answers(gateway, 2, POST), addressesOf(gateway)()]).toEqual([['a', 'a'], ['localhost']]);
  });

  // The kernel routes neither a link-local address without its interface, nor a connection to the broadcast address.
  test.each([
    ['IPv6', '127.0.0.1', 'fe80::1'],
    ['IPv4', '::1', '255.255.255.255'],
  ])('sends nothing to an %s address without a route', async (_, reachable, unroutable) => {
    const dns = await startDns({ [NAME]: [reachable, unroutable] });
    const { port } = await startNamed('a', reachable);
    const gateway = await startTestGateway(
      named([NAME], port, { retries: { max: 0 }, ejection: { duration: 1, maxDuration: 1 } }),
    );
    expect(distinct(await answers(gateway, 100, POST))).toBe('a');
    expect([addressesOf(gateway)(), dns.count(NAME) > 0]).toEqual([[reachable], true]);
  });

  test('uses both where both have a route', async () => {
    await startDns({ [NAME]: [A, B, '::1'] });
    const { port } = await startNamed('a', A);
    const six = createServer((_, response) => response.end('six'));
    await once(six.listen(port, '::1'), 'listening');
    cleanUp(() => six.close().closeAllConnections());
    expect(distinct(await answers(await startTestGateway(named([NAME], port)), 60))).toBe('a six');
  });
});

test('a name that joins a running upstream takes no request before it has passed a check', async () => {
  await startDns({ [NAME]: ['127.0.0.1'] });
  const [a, b] = [await startNamed('a'), await startNamed('b')];
  b.health = 500;
  const checked = { healthCheck: { path: '/health', interval: '1h' } };
  const gateway = await startFromFile(across([a], checked));
  gateway.rewrite(across([a, { url: `${NAME}:${b.port}` }], checked));
  await gateway.reload();
  await expect.poll(addressesOf(gateway)).toEqual(['127.0.0.1', '127.0.0.1']);
  expect(distinct(await answers(gateway, 40))).toBe('a');
});
