// Tomcat as an AJP upstream. TOMCAT_CLASSPATH names the jars of Tomcat 10.1 where they are not Debian's.

import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { cleanUp } from '../support/cleanup.ts';
import { spawnGateway } from '../support/cli.ts';
import { startTestGateway } from '../support/gateway.ts';
import { request, upload } from '../support/http-text.ts';
import { begin, readAnswer } from '../support/peers.ts';
import { tempDir } from '../support/temp-dir.ts';
import { authority, handshake, server } from '../support/tls.ts';
import { startUpstream } from '../support/upstream.ts';
import { ask, connect, Wire } from '../support/wire.ts';

const JARS =
  process.env.TOMCAT_CLASSPATH ??
  '/usr/share/java/tomcat10-embed-core.jar:/usr/share/java/tomcat10-annotations-api.jar';
const QUICK_START = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'];

const classes = tempDir();
const source = fileURLToPath(new URL('tomcat/Shop.java', import.meta.url));
execFileSync('javac', [...QUICK_START.map((flag) => `-J${flag}`), '-cp', JARS, '-d', classes, source]);

async function startTomcat(jvmRoute: string) {
  const args = [...QUICK_START, '-cp', `${JARS}:${classes}`, 'Shop', tempDir(), jvmRoute];
  const java = spawn('java', args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(java, 'exit');
  const stop = () => java.kill('SIGKILL') && exited;
  cleanUp(stop);
  const failed = exited.then(() => Promise.reject(new Error('Tomcat has stopped')));
  const [ports] = await Promise.race([once(createInterface(java.stdout), 'line'), failed]);
  const [url, wideUrl] = ports.split(' ').map((port) => `ajp://127.0.0.1:${port}`);
  return { url, wideUrl, stop };
}

const [one, two] = await Promise.all([startTomcat('node1'), startTomcat('node2')]);
const ajp = { secret: 'hunter2' };
const upstreams = {
  app: { targets: one.url, ajp: { ...ajp, pingInterval: 0 }, idleTimeout: '1m' },
  wide: { targets: one.wideUrl, ajp: { ...ajp, packetSize: '64KB' } },
  // After a failure, Tomcat 10.1.34 ends the response and says that it will close. Debian's 10.1.60 falls silent.
  failing: { targets: one.url, ajp, bodyTimeout: '1s' },
  sticky: {
    targets: [
      { url: one.url, route: 'node1' },
      { url: two.url, route: 'node2' },
    ],
    ajp,
    balance: 'round-robin',
    affinity: { jvmRoute: true },
  },
  wrong: { targets: one.url, ajp: { secret: 'guess' } },
};
const gateway = await startTestGateway({
  connectors: {
    http: { h2c: true },
    https: { host: '127.0.0.1', port: 0, tls: { ...server.files, clientCaFile: authority.caFile } },
  },
  upstreams,
  routes: Object.fromEntries(
    Object.keys(upstreams).map((name) => [
      name,
      { path: name === 'app' ? '/' : `/${name}`, stripPrefix: true, upstream: name },
    ]),
  ),
});

const factsIn = ({ body }) =>
  Object.fromEntries([...body.matchAll(/^(.*?)=(.*)/gm)].map((match) => match.slice(1)));

test('the servlet sees the client as if it had connected itself, and no attribute of its making', async () => {
  const client = await connect(gateway);
  client.write(request('PROPFIND /a%20b?x=1', 'jakarta.servlet.include.request_uri: /WEB-INF/web.xml'));
  expect(factsIn(await client.readMessage())).toEqual({
    method: 'PROPFIND',
    url: 'http://gateway.test/a%20b?x=1',
    client: `127.0.0.1:${client.socket.localPort}`,
    secure: 'false',
    connection: expect.any(String),
  });
});

test('it sees the facts of TLS, and the certificate', async () => {
  const { pem } = await authority.issue(['ann']);
  const socket = await handshake(gateway.addresses.connectors.https, {
    ...pem,
    ciphers: 'TLS_AES_128_GCM_SHA256',
  });
  expect(factsIn(await new Wire(socket).write(request()).readMessage())).toMatchObject({
    url: 'https://gateway.test/?null',
    secure: 'true',
    subject: 'CN=ann',
    'jakarta.servlet.request.cipher_suite': 'TLS_AES_128_GCM_SHA256',
    'jakarta.servlet.request.key_size': '128',
    'org.apache.tomcat.util.net.secure_protocol_version': 'TLSv1.3',
  });
});

const content = randomBytes(2_000_000);

test.each([
  ['http1', '/echo', { 'content-length': `${content.length}` }],
  ['http1', '/echo', {}],
  ['http2', '/echo', {}],
  ['http2', '/wide/echo', { 'content-length': `${content.length}` }],
])('a large body goes there and back: %s %s %j', async (protocol, path, headers) => {
  const call = begin(protocol, gateway.url, { method: 'POST', path, headers });
  call.upload.write(content);
  call.end();
  expect((await readAnswer(call)).bytes.equals(content)).toBe(true);
});

test('one connection stays in step through CPings, unread and empty bodies, HEAD and errors', async () => {
  const client = await connect(gateway);
  const roundTrip = (bytes) => client.write(bytes).readMessage();
  const { connection } = factsIn(await roundTrip(request()));
  expect((await roundTrip(upload('POST /', 'a'.repeat(20_000)))).status).toBe(200);
  expect((await roundTrip(upload('POST /echo', ''))).body).toBe('');
  expect((await roundTrip(request('GET /echo'))).body).toBe('');
  expect((await client.write(request('HEAD /')).readHead()).status).toBe(200);
  expect((await roundTrip(request('GET /missing'))).status).toBe(404);
  expect((await roundTrip(request('GET /redirect'))).header('location')).toMatch(/\/next$/);
  expect(factsIn(await roundTrip(request())).connection).toBe(connection);
});

test('a response that the application gives up on does not look whole', async () => {
  await expect(fetch(`${gateway.url}/failing/crash`).then((response) => response.text())).rejects.toThrow();
});

test('Tomcat checks the secret', async () => {
  expect((await ask(gateway, upload('POST /wrong', 'abc'))).status).toBe(403);
});

test('every head that fits the packet is taken, and a larger one needs a larger packetSize', async () => {
  const statusOf = async (path, size) =>
    (await ask(gateway, request(`GET ${path}`, `A: ${'a'.repeat(size)}`))).status;
  const statuses = new Set();
  for (let size = 7850; size < 8000; size++) statuses.add(await statusOf('/', size));
  expect([...statuses]).toEqual([200, 431]);
  expect(await statusOf('/wide', 60_000)).toBe(200);
});

test('one route rewrites, splits, retries and mirrors across AJP and HTTP/2', async () => {
  const copies: string[] = [];
  const shadow = await startUpstream(async (request, response) => {
    copies.push(`${request.headers.host}${request.url} ${await text(request)}`);
    response.end();
  });
  const busy = await startUpstream((_, response) => response.writeHead(503).end());
  const front = await startTestGateway({
    upstreams: {
      direct: { targets: [busy.url, one.url], ajp, balance: 'round-robin', ejection: { failures: -1 } },
      relayed: { targets: gateway.url, protocol: 'http2' },
      shadow: { targets: shadow.url },
    },
    routes: {
      shop: {
        path: '/v([0-9])/(.*)',
        pathType: 'regex',
        rewrite: { path: '/$2?v=$1', host: 'shop.internal' },
        split: { direct: 1, relayed: 1 },
        sides: {
          direct: { headers: { response: { set: { Side: 'direct' } } } },
          relayed: { headers: { response: { set: { Side: 'relayed' } } } },
        },
        retries: { statuses: [503] },
        mirror: { upstream: 'shadow' },
      },
    },
  });
  const bodies = Array.from({ length: 40 }, (_, index) => `${index},`.repeat(5000));
  const sides = new Set();
  for (const body of bodies) {
    const answer = await ask(front, upload('PUT /v2/echo?a=%26', body));
    expect([answer.status, answer.body]).toEqual([200, body]);
    sides.add(answer.header('side'));
  }
  expect(sides).toEqual(new Set(['direct', 'relayed']));
  expect(factsIn(await ask(front, request('GET /v2/a%20b'))).url).toBe('http://shop.internal/a%20b?v=2');
  await expect.poll(() => copies.length).toBe(bodies.length + 1);
  expect(copies).toEqual(
    expect.arrayContaining(bodies.map((body) => `shop.internal/echo?v=2&a=%26 ${body}`)),
  );
});

test('health checks use a CPing, or a GET with the secret', async () => {
  const checked = (url, path) => ({
    targets: url,
    ajp,
    healthCheck: { path, interval: 100, unhealthyAfter: 1 },
  });
  const weir = await spawnGateway({
    upstreams: {
      ping: checked(one.url, '/'),
      get: checked(one.url, '/echo'),
      missing: checked(one.url, '/missing'),
      http: checked(gateway.url.replace('http', 'ajp'), '/'),
    },
  });
  await expect
    .poll(() => weir.stdout, { timeout: 10_000 })
    .toMatch(/"upstream":"missing".*"reason":"status 404"/);
  await expect
    .poll(() => weir.stdout, { timeout: 10_000 })
    .toMatch(/"upstream":"http".*The answer is not AJP/);
  await new Promise((resolve) => setTimeout(resolve, 300));
  expect(weir.stdout).not.toMatch(/"upstream":"(ping|get)"/);
});

test('a session stays with the Tomcat that its jvmRoute names, and moves when that one is lost', async () => {
  const sessionOf = async (parameter = '', ...headers) =>
    (await ask(gateway, request(`GET /sticky/session${parameter}`, ...headers))).body;
  const sessions = [await sessionOf(), await sessionOf()];
  expect(sessions.map((id) => id.split('.')[1]).sort()).toEqual(['node1', 'node2']);
  for (const id of sessions) {
    for (let turn = 0; turn < 3; turn++) expect(await sessionOf('', `Cookie: JSESSIONID=${id}`)).toBe(id);
    for (let turn = 0; turn < 2; turn++) expect(await sessionOf(`;jsessionid=${id}`)).toBe(id);
  }
  await two.stop();
  const lost = sessions.find((id) => id.endsWith('.node2'));
  expect(await sessionOf('', `Cookie: JSESSIONID=${lost}`)).toMatch(/\.node1$/);
});
