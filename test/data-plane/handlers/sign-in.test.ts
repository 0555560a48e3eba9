// Schemes such as NTLM sign in a connection, which must then serve nobody else.

import http from 'node:http';
import http2 from 'node:http2';
import { describe, expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { h2c, open } from '../../support/http2.ts';
import { listen } from '../../support/listen.ts';
import { connect } from '../../support/wire.ts';

/** `SCHEME hello` gets a challenge. `SCHEME NAME`, on the same connection, signs that connection in. */
async function startServer(protocol = 'http1') {
  const users = new Map();
  const connections = new Set();
  const server = (protocol === 'http1' ? http : http2).createServer((incoming, response) => {
    const connection = incoming.stream?.session ?? incoming.socket;
    if (!connections.has(connection)) connection.once('close', () => connections.delete(connection));
    connections.add(connection);
    const [scheme, token] = incoming.headers.authorization?.split(' ') ?? [];
    if (token === 'hello') users.set(connection, undefined);
    else if (token && users.has(connection)) users.set(connection, token);
    if (users.get(connection)) response.end(users.get(connection));
    else response.writeHead(401, { 'www-authenticate': scheme ?? 'NTLM' }).end('nobody');
  });
  return { ...(await listen(server)), connections };
}

async function clientOf(gateway, protocol = 'http1') {
  if (protocol === 'http2') {
    const { get, session } = open(gateway);
    return { get: async (headers = {}) => (await get('/', headers)).body, leave: () => session.destroy() };
  }
  const wire = await connect(gateway);
  const lines = (headers) => Object.entries(headers).map((field) => field.join(': '));
  return {
    get: async (headers = {}) => (await wire.write(request('GET /', ...lines(headers))).readMessage()).body,
    leave: () => wire.halfClose(),
  };
}

async function signIn(client, name: string, scheme = 'NTLM', headers = {}) {
  await client.get({ ...headers, authorization: `${scheme} hello` });
  return client.get({ ...headers, authorization: `${scheme} ${name}` });
}

describe.each([
  ['http1', 'http1', 'NTLM'],
  ['http1', 'http1', 'negotiate'],
  ['http2', 'http1', 'Kerberos'],
  ['http1', 'http2', 'Negotiate'],
  ['http2', 'http2', 'NTLM'],
])('from %s to %s, with %s', (inbound, protocol, scheme) => {
  test('a sign-in stays with its client, and ends with it', async () => {
    const server = await startServer(protocol);
    const gateway = await startTestGateway(h2c(), proxyTo(server, { protocol, idleTimeout: '1m' }));
    const [ann, other] = [await clientOf(gateway, inbound), await clientOf(gateway, inbound)];

    expect(await signIn(ann, 'ann', scheme)).toBe('ann');
    expect([await other.get(), await ann.get()]).toEqual(['nobody', 'ann']);
    ann.leave();
    await expect.poll(() => server.connections.size).toBe(1);
    expect(await other.get()).toBe('nobody');
  });
});

test('a sign-in keeps to one of several targets, and outlives the age of pooled connections', async () => {
  const servers = [await startServer(), await startServer()];
  const targets = servers.map(({ url }) => url);
  const gateway = await startTestGateway(
    proxyTo(servers[0], { targets, balance: 'round-robin', maxConnectionAge: 100, idleTimeout: 100 }),
  );
  const ann = await clientOf(gateway);
  await signIn(ann, 'ann');
  await (await clientOf(gateway)).get();
  await expect.poll(() => servers[0].connections.size + servers[1].connections.size).toBe(1);
  expect([await ann.get(), await ann.get()]).toEqual(['ann', 'ann']);
});

test("the users on a trusted proxy's one connection are kept apart", async () => {
  const gateway = await startTestGateway(proxyTo(await startServer()), {
    connectors: { http: { trustedProxies: ['127.0.0.1'] } },
  });
  const proxy = await clientOf(gateway);
  const from = (last: number) => ({ 'x-forwarded-for': `203.0.113.${last}` });
  await signIn(proxy, 'ann', 'NTLM', from(1));
  await signIn(proxy, 'bob', 'NTLM', from(2));
  expect([await proxy.get(from(1)), await proxy.get(from(2)), await proxy.get(from(3))]).toEqual([
    'ann',
    'bob',
    'nobody',
  ]);
});

test('a connection that has served enough still takes the answer to its challenge, and no more', async () => {
  const gateway = await startTestGateway(proxyTo(await startServer()), {
    connectors: { http: { maxKeepAliveRequests: 1 } },
  });
  expect(await signIn(await clientOf(gateway), 'ann')).toBe('ann');

  const hello = request('GET /', 'Authorization: NTLM hello');
  const answers = await (await connect(gateway)).write(hello + hello).readMessages(2);
  expect(answers.map((answer) => answer.header('connection'))).toEqual([undefined, 'close']);
});

test('other schemes share connections', async () => {
  const server = await startServer();
  const gateway = await startTestGateway(proxyTo(server));
  for (const authorization of ['Basic YTpi', 'Bearer ntlm'])
    await (await clientOf(gateway)).get({ authorization });
  expect(server.connections.size).toBe(1);
});
