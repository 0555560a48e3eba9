import { createServer } from 'node:http';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { ControlPlane } from '../../../src/control-plane/control-plane.ts';
import { parseConfig } from '../../../src/core/config/parse.ts';
import { startAdminServer } from '../../../src/ops/admin/server.ts';
import { adminOf, configText, replaceFile, startFromFile } from '../../support/admin.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { WeirProcess } from '../../support/cli.ts';
import { testConfig } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { listen, unusedAddress } from '../../support/listen.ts';
import { readMetric } from '../../support/metrics.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { startDns } from '../discovery/dns-server.ts';

const NUMBER = z.object({ n: z.int() });
const TIMEOUT = 5000;
const soon = (probe) => expect.poll(probe, { timeout: 10_000 });
const at = ({ host, port }) => `${host}:${port}`;

/** A whole replica, which doubles the numbers that it is sent. */
async function startReplica(peers: string[], admin = {}, settings = {}) {
  const control = new ControlPlane(
    parseConfig(testConfig({ log: { level: 'silent' }, admin, fleet: { peers } }, settings)),
  );
  cleanUp(() => control.lifecycle.stop({ skipDelay: true }));
  const seen: number[] = [];
  control.peers.serve('double', NUMBER, ({ n }) => {
    if (n < 0) throw new Error('no negative numbers');
    seen.push(n);
    return { n: 2 * n };
  });
  const addresses = { admin: await startAdminServer(control) };
  await control.openConnectors();
  const double = (address: string, n: unknown, timeout = TIMEOUT) =>
    control.peers.ask(address, 'double', { n }, NUMBER, timeout);
  return { control, peers: control.peers, addresses, address: at(addresses.admin), seen, double };
}

async function startPair(admins = [{}, {}], settings = {}) {
  const places = [await unusedAddress(), await unusedAddress()];
  const start = (index: number) =>
    startReplica(places.map(at), { ...admins[index], port: places[index].port }, settings);
  return [await start(0), await start(1)];
}

const withToken = (token: string) => ({ tokenFile: tempFile('token', token) });

describe('on loopback without a token', async () => {
  const [a, b] = await startPair();

  test('a message is answered, and counted', async () => {
    expect(a.peers.addresses).toEqual([a.address, b.address].sort());
    expect(await a.double(b.address, 21)).toEqual({ n: 42 });
    expect(await a.peers.get(b.address, '/v1/status', TIMEOUT)).toMatchObject({ state: 'running' });
    expect(await readMetric(a, 'weir_fleet_peers')).toBe(2);
    await soon(() => readMetric(a, 'weir_fleet_peers_reachable')).toBe(2);
    expect(await readMetric(b, 'weir_fleet_bytes_total', { direction: 'received' })).toBeGreaterThan(0);
  });

  test('a bad message reaches no handler, and a refusal is not held against the peer', async () => {
    b.seen.length = 0;
    await expect(a.double(b.address, 'one')).rejects.toMatchObject({ status: 400 });
    expect((await adminOf(b).call('POST', '/v1/peer/double', '{"n":')).status).toBe(400);
    const large = { n: 1, padding: ' '.repeat(1024 ** 2) };
    await expect(a.peers.ask(b.address, 'double', large, NUMBER, TIMEOUT)).rejects.toThrow();
    expect(await a.double(b.address, 1)).toEqual({ n: 2 });
    await expect(a.double(b.address, -1)).rejects.toMatchObject({ status: 409 });
    await expect(a.peers.ask(b.address, 'other', {}, NUMBER, TIMEOUT)).rejects.toMatchObject({
      status: 404,
    });
    expect(b.seen).toEqual([1]);
    expect(a.peers.states.find(({ address }) => address === b.address).status).not.toBe('absent');
  });
});

test('messages pass both ways while the token is rotated, but the old one opens nothing else', async () => {
  const admins = [withToken('old'), withToken('old')];
  const [a, b] = await startPair(admins);
  const bothWays = () => Promise.all([a.double(b.address, 1), b.double(a.address, 2)]);
  expect((await adminOf(a).call('POST', '/v1/peer/double', '{"n":1}')).status).toBe(401);
  for (const { tokenFile } of admins) {
    replaceFile(tokenFile, 'new');
    expect(await bothWays()).toEqual([{ n: 2 }, { n: 4 }]);
    expect(await a.peers.get(b.address, '/v1/status', TIMEOUT)).toMatchObject({ state: 'running' });
    expect((await adminOf(a, { authorization: 'Bearer old' }).call('GET', '/v1/status')).status).toBe(401);
  }
});

test('a replica with another token is refused', async () => {
  const [a, b] = await startPair([withToken('one'), withToken('another')]);
  await expect(a.double(b.address, 1)).rejects.toMatchObject({ status: 401 });
  expect(b.seen).toEqual([]);
});

test('a listed server that is not Weir gets no token, and its answers are checked and bounded', async () => {
  const offered = new Set();
  let respond = (response) => response.writeHead(401, { 'www-authenticate': 'Bearer' }).end();
  const server = createServer((request, response) => {
    offered.add(request.headers.authorization);
    respond(response);
  });
  const other = at(await listen(server));
  const a = await startReplica([other], withToken('secret'));
  await expect(a.double(other, 1)).rejects.toMatchObject({ status: 401 });
  for (const [body, message] of [
    ['<html>', 'not JSON'],
    ['{"n":"2"}', 'not valid'],
    [' '.repeat(2 * 1024 ** 2), 'too large'],
  ]) {
    respond = (response) => response.end(body);
    await expect(a.double(other, 1)).rejects.toThrow(message);
  }
  respond = (response) => response.write('{');
  await expect(a.double(other, 1, 50)).rejects.toMatchObject({ code: 'ETIMEDOUT' });
  expect([...offered]).toEqual([undefined]);
  await expect(a.double(a.address, 1)).rejects.toThrow('not among the peers');
});

test('a replica serves its peers until it has drained, and then is known to be gone', async () => {
  const upstream = createServer();
  const held = new Promise((resolve) => upstream.on('request', (_, response) => resolve(response)));
  const routes = { all: { upstream: 'app' } };
  const [a, b] = await startPair(undefined, {
    upstreams: { app: { targets: [(await listen(upstream)).url] } },
    routes,
  });
  const answer = fetch(b.control.addresses.http.url);
  const response = await held;
  const stopped = b.control.lifecycle.stop();
  await soon(() => b.control.lifecycle.state).toBe('draining');
  expect(await a.double(b.address, 2)).toEqual({ n: 4 });
  response.end();
  await Promise.all([answer, stopped]);
  await expect(a.double(b.address, 2)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
});

test('a name stands for all its addresses, and follows DNS', async () => {
  const dns = await startDns({ 'peers.test': ['127.0.0.2', '127.0.0.1'] });
  const { port } = await unusedAddress();
  const a = await startReplica([`peers.test.:${port}`], { port });
  await soon(() => a.peers.addresses).toEqual([`127.0.0.1:${port}`, `127.0.0.2:${port}`]);
  dns.zone['peers.test'] = 'NXDOMAIN';
  await soon(() => a.peers.addresses).toEqual([`peers.test.:${port}`]);
  await expect(a.double(a.peers.addresses[0], 1)).rejects.toMatchObject({ code: 'ENOTFOUND' });
  dns.zone['peers.test'] = ['127.0.0.1', '::1'];
  await soon(() => a.double(`peers.test.:${port}`, 1).catch(String)).toEqual({ n: 2 });
});

test('a reload changes the list, and one that cannot work changes nothing', async () => {
  const gateway = await startFromFile();
  expect((await gateway.admin.call('POST', '/v1/peer/ping', '{}')).status).toBe(404);
  gateway.rewrite({ fleet: { peers: [at(gateway.addresses.admin)] } });
  await gateway.reload();
  await soon(() => readMetric(gateway, 'weir_fleet_peers_reachable')).toBe(1);
  gateway.rewrite({ fleet: { peers: ['192.0.2.1:9901', '192.0.2.2:9901'] } });
  await expect(gateway.reload()).rejects.toThrow(/fleet\.peers.*set admin\.host/);
  expect(await readMetric(gateway, 'weir_fleet_peers')).toBe(1);
});

test('peers beyond loopback need a token', async () => {
  const settings = { admin: { host: '0.0.0.0' }, fleet: { peers: [at(await unusedAddress())] } };
  await expect(startTestGateway(settings)).rejects.toThrow(/fleet\.peers.*WEIR_ADMIN_TOKEN/);
});

test.each(['weir', 'weir:0', 'http://weir:9901', 'me:secret@weir:9901', '::1:9901'])(
  '%s is no peer',
  (peer) => {
    expect(() => parseConfig({ fleet: { peers: [peer] } })).toThrow(/expected a host and its admin port/);
  },
);

test('WEIR_FLEET_PEERS names the peers if the file does not', async () => {
  const own = await unusedAddress();
  const file = tempFile('weir.json', configText({ log: { level: 'info' }, admin: { port: own.port } }));
  const env = { WEIR_FLEET_PEERS: `${at(own)}, ${at(await unusedAddress())}`, WEIR_ADMIN_TOKEN: 'sesame' };
  const weir = new WeirProcess(['start', '--config', file], env);
  const started = await weir.waitForLog('started');
  expect(await readMetric(started, 'weir_fleet_peers')).toBe(2);
  await soon(() => readMetric(started, 'weir_fleet_peers_reachable')).toBe(1);
  expect(weir.stdout + weir.stderr).not.toContain('sesame');
});
