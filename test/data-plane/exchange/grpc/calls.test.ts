// gRPC through the gateway, between a real client and real servers.

import { once } from 'node:events';
import { Metadata, status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { proxyTo } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { clientOf, startService } from '../../../support/grpc.ts';
import { unusedAddress } from '../../../support/listen.ts';
import { across } from '../../../support/named-upstreams.ts';
import { begin, readAnswer } from '../../../support/peers.ts';

const H2C = { connectors: { http: { h2c: true } } };
const { handlers, ...service } = await startService();
const gateway = await startTestGateway(H2C, proxyTo(service, { protocol: 'http2' }));
const client = clientOf(gateway);

function metadata(entries: Record<string, string | Buffer>) {
  const result = new Metadata();
  for (const [key, value] of Object.entries(entries)) result.add(key, value);
  return result;
}

const nextCall = (name: string) =>
  new Promise<{ call; done }>((resolve) => {
    handlers[name] = (call, done) => resolve({ call, done });
  });

test('a unary call carries its messages and metadata both ways', async () => {
  const secret = Buffer.from([0, 255, 10]);
  handlers.unary = (call, done) => {
    call.sendMetadata(metadata({ first: call.metadata.get('plain')[0] }));
    done(null, call.request.toUpperCase(), metadata({ 'last-bin': call.metadata.get('raw-bin')[0] }));
  };
  let reply: string;
  const call = client.unary('hello', metadata({ plain: 'a', 'raw-bin': secret }), (_, text) => {
    reply = text;
  });
  const [[first], [last]] = await Promise.all([once(call, 'metadata'), once(call, 'status')]);
  expect([reply, first.get('first'), last.metadata.get('last-bin')]).toEqual(['HELLO', ['a'], [secret]]);
});

test('a trailers-only error keeps its code, details and metadata', async () => {
  handlers.unary = (_, done) =>
    done({ code: status.NOT_FOUND, details: 'no café here', metadata: metadata({ hint: 'x' }) });
  const error = await client.ask('x').catch((thrown) => thrown);
  expect([error.code, error.details, error.metadata.get('hint')]).toEqual([5, 'no café here', ['x']]);
});

test('a server streams megabytes in order, and then an error', async () => {
  const sent = Array.from({ length: 100 }, (_, index) => String(index).padEnd(30_000));
  handlers.download = (call) => {
    for (const message of sent) call.write(message);
    call.emit('error', { code: status.ABORTED, details: 'enough' });
  };
  const received = [];
  const call = client.download('x').on('data', (message) => received.push(message));
  expect((await once(call, 'error'))[0].code).toBe(status.ABORTED);
  expect(received).toEqual(sent);
});

test('a client streams megabytes', async () => {
  handlers.upload = async (call, done) => done(null, String((await call.toArray()).join('').length));
  const total = await new Promise((resolve) => {
    const call = client.upload((error, reply) => resolve(error ?? reply));
    for (let count = 0; count < 100; count++) call.write('x'.repeat(30_000));
    call.end();
  });
  expect(total).toBe('3000000');
});

test('both sides take turns on one call', async () => {
  handlers.chat = (call) => call.on('data', (word) => call.write(`${word}!`)).on('end', () => call.end());
  const call = client.chat();
  for (const word of ['a', 'b', 'c']) {
    call.write(word);
    expect(await once(call, 'data')).toEqual([`${word}!`]);
  }
  expect((await once(call.end(), 'status'))[0].code).toBe(status.OK);
});

test('a cancellation reaches the server and frees the slot', async () => {
  const arrival = nextCall('download');
  const sent = client.download('x').on('error', () => {});
  const { call } = await arrival;
  sent.cancel();
  await once(call, 'cancelled');
  await expect.poll(() => gateway.status().executor.busy).toBe(0);
});

test('time in the queue comes off the deadline, and a call that outlives it is never sent', async () => {
  const narrow = await startTestGateway(H2C, proxyTo(service, { protocol: 'http2', maxConcurrency: 1 }));
  const queued = clientOf(narrow);
  let arrival = nextCall('unary');
  const first = queued.ask('first');
  const blocker = await arrival;
  // This client does not watch its own deadline, so the status is the gateway's.
  const headers = { 'content-type': 'application/grpc', te: 'trailers', 'grpc-timeout': '1m' };
  const overdue = begin('http2', narrow.url, { method: 'POST', path: '/test.Words/Unary', headers });
  overdue.end();
  const deadline = Date.now() + 20_000;
  const second = queued.ask('second', { deadline });
  await expect.poll(() => Date.now()).toBeGreaterThan(deadline - 19_000);
  arrival = nextCall('unary');
  blocker.done(null, 'x');
  const { call, done } = await arrival;
  expect(Math.abs(call.getDeadline() - deadline)).toBeLessThan(700);
  done(null, 'x');
  await Promise.all([first, second]);
  expect((await readAnswer(overdue)).headers['grpc-status']).toBe(String(status.DEADLINE_EXCEEDED));
});

test('calls on one connection are balanced one by one, and none is lost when a server stops', async () => {
  const services = [await startService('a'), await startService('b')];
  const settings = across(services, { protocol: 'http2', balance: 'round-robin' });
  const balanced = clientOf(await startTestGateway(H2C, settings));
  const burst = () => Promise.all(Array.from({ length: 10 }, () => balanced.ask('x')));
  expect((await burst()).sort().join('')).toBe('aaaaabbbbb');
  services[0].handlers.unary = (_, done) => {
    services[0].server.tryShutdown(() => {});
    done(null, 'a');
  };
  await Promise.all([burst(), burst(), burst()]);
  expect((await burst()).join('')).toBe('bbbbbbbbbb');
});

test('a server that is down is UNAVAILABLE', async () => {
  const lonely = await startTestGateway(H2C, proxyTo(await unusedAddress(), { protocol: 'http2' }));
  await expect(clientOf(lonely).ask('x')).rejects.toMatchObject({ code: status.UNAVAILABLE });
});
