import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/core/config/parse.ts';
import { adminOf } from '../../support/admin.ts';
import { startAjpServer } from '../../support/ajp.ts';
import { answer, bodyChunk, end, headers, PONG, wantBody } from '../../support/ajp-packets.ts';
import { spawnGateway } from '../../support/cli.ts';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { CHUNKED, chunk, LAST_CHUNK, request, upload } from '../../support/http-text.ts';
import { unusedAddress } from '../../support/listen.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { ask, send } from '../../support/wire.ts';

const CPING = '\x0a';
const secretFile = tempFile('secret', 'first\r\n');
const dead = (await unusedAddress()).url.replace('http', 'ajp');
const server = await startAjpServer();
/** Each has a pool of its own, so that no test meets another's connection. */
const UPSTREAMS = {
  plain: { ajp: { secret: 'hunter2', pingInterval: -1 } },
  chunked: {},
  early: {},
  greedy: {},
  slow: {},
  pinged: { ajp: { pingInterval: 0, pingTimeout: 300 } },
  filed: { ajp: { secretFile, pingInterval: -1 } },
  spare: { targets: [dead, server.url], balance: 'round-robin' },
};
const names = Object.keys(UPSTREAMS);
const gateway = await startTestGateway({
  upstreams: Object.fromEntries(
    names.map((name) => [name, { targets: [server.url], idleTimeout: '1m', ...UPSTREAMS[name] }]),
  ),
  routes: Object.fromEntries(names.map((name) => [name, { path: `/${name}`, upstream: name }])),
});

test('requests share a connection, and carry the secret, which is never served', async () => {
  const client = await send(gateway, request('GET /plain/a%20b?x=1', 'AJP_REMOTE_PORT: 1'));
  const tomcat = await server.next();
  const seen = await tomcat.readRequest();
  expect(seen).toMatchObject({ method: 'GET', path: '/plain/a%20b', address: '127.0.0.1', serverPort: 80 });
  expect(seen.attributes).toEqual({
    query: 'x=1',
    secret: 'hunter2',
    AJP_REMOTE_PORT: `${client.socket.localPort}`,
  });
  tomcat.write(answer());
  expect((await client.readMessage()).startLine).toBe('HTTP/1.1 200 OK');

  client.write(upload('PATCH /plain', 'abc'));
  expect((await tomcat.readRequest()).method).toBe('PATCH');
  expect(await tomcat.readPacket()).toBe('\0\x03abc');
  tomcat.write(answer('again'));
  expect((await client.readMessage()).body).toBe('again');
  expect(JSON.stringify(await adminOf(gateway).get('/v1/config'))).toMatch(/"secret":"\[hidden]"/);
});

test('a chunked body is sent only as the server asks for it', async () => {
  const client = await send(gateway, request('POST /chunked', CHUNKED, 'Expect: 100-continue'));
  expect((await client.readHead()).status).toBe(100);
  client.write(chunk('abcde') + LAST_CHUNK);
  const tomcat = await server.next();
  expect((await tomcat.readRequest()).fields).toContainEqual(['transfer-encoding', 'chunked']);
  for (const expected of ['\0\x03abc', '\0\x02de', ''])
    expect(await tomcat.write(wantBody(3)).readPacket()).toBe(expected);
  tomcat.write(answer());
  expect((await client.readMessage()).status).toBe(200);
});

test('a connection is not reused after an answer that came before the end of the body', async () => {
  const client = await send(gateway, request('POST /early', CHUNKED));
  const tomcat = await server.next();
  await tomcat.readRequest();
  expect(await tomcat.write(answer()).readToClose()).toBe('');
  expect((await client.readMessage()).status).toBe(200);
});

test('a server that asks twice for one packet is cut off', async () => {
  const client = await send(gateway, request('POST /greedy', CHUNKED));
  const tomcat = await server.next();
  await tomcat.readRequest();
  tomcat.write(wantBody() + wantBody());
  expect((await client.readMessage()).json().reason).toBe('upstream_malformed');
});

test('each side is held back while the other does not read', async () => {
  const size = 48 * 1024 * 1024;
  const client = await send(gateway, request('POST /slow', `Content-Length: ${size}`));
  client.write(Buffer.alloc(size)).socket.pause();
  const tomcat = await server.next();
  await tomcat.readRequest();
  await tomcat.readPacket();
  tomcat.write(headers(200) + bodyChunk('a'.repeat(8000)).repeat(size / 8000) + end());
  const isDrained = (socket) => new Promise((resolve) => socket.once('drain', () => resolve(true)));
  const waited = new Promise((resolve) => setTimeout(resolve, 700, false));
  expect(await Promise.race([isDrained(client.socket), isDrained(tomcat.socket), waited])).toBe(false);
  expect(tomcat.unread).toBe('');
  client.reset();
});

test('an idle connection is tested first, and a POST moves to a new one if no pong comes', async () => {
  const client = await send(gateway, request('GET /pinged'));
  const first = await server.next();
  await first.readRequest();
  first.write(answer());
  await client.readMessage();

  client.write(request('GET /pinged'));
  expect(await first.readPacket()).toBe(CPING);
  await first.write(PONG).readRequest();
  first.write(answer());
  await client.readMessage();

  client.write(upload('POST /pinged', 'abc'));
  expect(await first.readPacket()).toBe(CPING);
  const second = await server.next();
  expect((await second.readRequest()).method).toBe('POST');
  expect(await second.readPacket()).toBe('\0\x03abc');
  second.write(answer());
  expect((await client.readMessage()).status).toBe(200);
  expect(await first.readToClose()).toBe('');
});

test('a target that refuses connections is passed over', async () => {
  for (let turn = 0; turn < 2; turn++) {
    const client = await send(gateway, request('GET /spare'));
    const tomcat = await server.next();
    await tomcat.readRequest();
    tomcat.write(headers(204) + end(false));
    expect((await client.readMessage()).status).toBe(204);
  }
});

test('a secret file is followed', async () => {
  const client = await send(gateway, request('GET /filed'));
  const tomcat = await server.next();
  async function secretSeen() {
    const { attributes } = await tomcat.readRequest();
    tomcat.write(answer());
    await client.readMessage();
    client.write(request('GET /filed'));
    return attributes.secret;
  }
  expect(await secretSeen()).toBe('first');
  writeFileSync(secretFile, 'second');
  await expect.poll(secretSeen, { timeout: 10_000, interval: 200 }).toBe('second');
});

test('what AJP cannot carry is refused with the reason, and ejects nobody', async () => {
  const weir = await spawnGateway(
    proxyTo(await startAjpServer(), { ajp: { secret: 'hunter2' }, ejection: { failures: 1 } }),
  );
  const socket = await ask(weir, request('GET /', 'Connection: Upgrade', 'Upgrade: websocket'));
  expect([socket.status, socket.json().detail]).toEqual([501, expect.stringContaining('AJP cannot carry')]);
  expect((await ask(weir, request('GET /', `Cookie: ${'a'.repeat(8192)}`))).status).toBe(431);
  expect((await weir.waitForLog('a request head is too large for its upstream')).detail).toContain(
    'ajp.packetSize',
  );
  expect(weir.stdout).not.toMatch(/hunter2|ejected/);
});

test.each([
  ['AJP://Tomcat', 'ajp://tomcat:8009'],
  ['ajp://[::1]:80/', 'ajp://[::1]:80'],
])('the target %s is %s', (given, url) => {
  expect(parseConfig(proxyTo({ url: given })).upstreams.app.targets).toEqual([url]);
});

test.each([
  [{ targets: 'ajp://a/app' }, /targets.*no path/],
  [{ protocol: 'http2' }, /app\.protocol: an ajp/],
  [{ tls: {} }, /app\.tls: this has no effect/],
  [{ targets: 'a:80', ajp: {} }, /app\.ajp: this has no effect/],
  [{ ajp: { secret: 'a', secretFile: 'b' } }, /ajp\.secret: give either/],
  [{ ajp: { secret: '' } }, /ajp\.secret: an AJP secret/],
  [{ ajp: { packetSize: '128KB' } }, /ajp\.packetSize/],
])('%j is refused', (keys, message) => {
  expect(() => parseConfig(proxyTo({ url: 'ajp://a' }, keys))).toThrow(message);
});

test('a secret file that is missing stops the start', async () => {
  await expect(
    startTestGateway(proxyTo(server, { ajp: { secretFile: `${secretFile}-not` } })),
  ).rejects.toThrow(/ajp\.secretFile: .* does not exist/);
});
