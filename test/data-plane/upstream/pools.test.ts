import { expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { across, answers, distinct, startNamed } from '../../support/named-upstreams.ts';

const connections = (gateway) => () => gateway.status().upstreams.app.connections;
const tellPort = (incoming, response) => response.end(String(incoming.socket.remotePort));

test("a connection is closed before the server's Keep-Alive timeout", async () => {
  const server = await startNamed('a');
  server.behave = (_, response) => response.setHeader('Keep-Alive', 'max=9, timeout=1').end('a');
  const gateway = await startTestGateway(across([server], { idleTimeout: '1h' }));
  await answers(gateway, 1);
  await expect.poll(connections(gateway)).toBe(0);
});

test('a busy connection is replaced at maxConnectionAge', async () => {
  const server = await startNamed('a');
  server.behave = tellPort;
  const gateway = await startTestGateway(across([server], { maxConnectionAge: 200, idleTimeout: '1h' }));
  const [first] = await answers(gateway, 1);
  await expect.poll(() => answers(gateway, 20)).not.toContain(first);
});

test('spares are opened ahead of requests, and used', async () => {
  const server = await startNamed('a');
  const ports = [];
  server.behave = tellPort;
  server.server.on('connection', (socket) => ports.push(String(socket.remotePort)));
  const gateway = await startTestGateway(across([server], { idleTimeout: '1h' }));
  await gateway.tune({ upstreams: { app: { spareConnections: 3 } } });
  await expect.poll(() => ports.length).toBe(3);
  const spares = [...ports];
  expect(spares).toContain((await answers(gateway, 1))[0]);
});

test('after a burst, the pool shrinks to what steady traffic needs', async () => {
  const server = await startNamed('a');
  const held = [];
  server.behave = (_, response) => held.push(response) === 20 && held.map((one) => one.end('a'));
  const gateway = await startTestGateway(across([server], { idleTimeout: 500 }));
  await Promise.all(Array.from({ length: 20 }, () => answers(gateway, 1)));
  server.behave = tellPort;
  const steady = async () => [distinct(await answers(gateway, 3)).split(' ').length, connections(gateway)()];
  await expect.poll(steady).toEqual([1, 1]);
});
