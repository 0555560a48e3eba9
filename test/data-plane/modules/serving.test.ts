import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { send } from '../../support/wire.ts';

const route = (kind: string, path: string, more = {}) => ({
  path,
  stripPrefix: true,
  module: `${import.meta.dirname}/fixtures/${kind}.mjs`,
  options: { greeting: 'héllo' },
  ...more,
});
const gateway = await startTestGateway({
  routes: {
    fetch: route('fetch', '/fetch'),
    fastify: route('fastify', '/fastify'),
    hastyFetch: route('fetch', '/hasty/fetch', { moduleTimeout: 100 }),
    hastyFastify: route('fastify', '/hasty/fastify', { moduleTimeout: 100 }),
  },
});
const BYTES = 'application/octet-stream';
const MB = 2 ** 20;

describe.each(['fetch', 'fastify'])('a %s module', (kind) => {
  const call = (path: string, init?: RequestInit) => fetch(`${gateway.url}/${kind}${path}`, init);
  const seen = async () => (await call('/seen')).json();
  const open = (method: string, path: string, lines = '') =>
    send(gateway, `${method} /${kind}${path} HTTP/1.1\r\nHost: a\r\nContent-Type: ${BYTES}\r\n${lines}\r\n`);

  test('answers with its options, a length and each cookie on a line', async () => {
    const response = await call('/hello');
    expect(await response.text()).toBe('héllo');
    expect(response.headers.get('content-length')).toBe('6');
    expect(response.headers.getSetCookie()).toEqual(['a=1', 'b=2']);
  });

  test('answers HEAD with the length and no body', async () => {
    const wire = await open('HEAD', '/hello', 'Connection: close\r\n');
    expect(await wire.readToClose()).toMatch(/^HTTP\/1.1 200.*content-length: 6\r\n.*\r\n\r\n$/is);
  });

  test('echoes a large body intact', async () => {
    const body = randomBytes(3 * MB);
    const response = await call('/echo', { method: 'POST', body, headers: { 'content-type': BYTES } });
    expect(body.equals(Buffer.from(await response.arrayBuffer()))).toBe(true);
  });

  test('asks for the body, and answers while it still comes', async () => {
    const wire = await open('POST', '/echo', 'Transfer-Encoding: chunked\r\nExpect: 100-continue\r\n');
    expect(await wire.readThrough('\r\n\r\n')).toContain('100 Continue');
    await wire.write('4\r\nping\r\n').readThrough('ping');
    expect(await wire.write('4\r\npong\r\n0\r\n\r\n').readThrough('0\r\n\r\n')).toContain('pong');
  });

  test.each([2, 600])('is framed by its body when it claims %i bytes', async (length) => {
    expect(await (await call(`/claim?length=${length}`)).text()).toBe('abcdef');
  });

  test('produces no faster than the client reads, and stops when that leaves', async () => {
    const before = await seen();
    const wire = await open('GET', '/endless');
    wire.socket.pause();
    let produced = before.produced;
    await expect
      .poll(async () => {
        const earlier = produced;
        await sleep(100);
        ({ produced } = await seen());
        return produced > before.produced && produced === earlier;
      })
      .toBe(true);
    expect(produced - before.produced).toBeLessThan(32 * MB);
    wire.reset();
    await expect.poll(async () => (await seen()).released).toBe(before.released + 1);
  });

  test('holds back an upload that it does not read', async () => {
    const wire = await open('POST', '/wait', `Content-Length: ${48 * MB}\r\n`);
    wire.write(Buffer.alloc(48 * MB));
    await sleep(500);
    expect(wire.socket.writableLength).toBeGreaterThan(0);
    wire.reset();
  });

  test('hears that the client has left', async () => {
    const { aborted } = await seen();
    const wire = await open('GET', '/wait');
    await seen();
    wire.reset();
    await expect.poll(async () => (await seen()).aborted).toBeGreaterThan(aborted);
  });

  test('gets a 504 when it takes too long', async () => {
    const response = await fetch(`${gateway.url}/hasty/${kind}/wait`);
    expect(await response.json()).toMatchObject({ status: 504, reason: 'module_timeout' });
  });

  test('gets a 500 without detail when it throws', async () => {
    const response = await call('/throw');
    expect(response.status).toBe(500);
    expect(await response.text()).not.toContain('secret');
  });

  test('is cut when its body fails', async () => {
    await expect(
      call('/broken').then((response) => response.text().then(() => response.status)),
    ).rejects.toThrow();
  });

  test('survives a stray rejection and a late throw', async () => {
    expect(await (await call('/stray')).text()).toBe('alive');
  });
});

test.each(['nothing', 'bad-header'])('a fetch handler that returns %s gets a 500', async (path) => {
  expect((await fetch(`${gateway.url}/fetch/${path}`)).status).toBe(500);
});

test("the admin API hides the text in a module's options", async () => {
  const { routes } = await (await fetch(`${gateway.addresses.admin.url}/v1/config`)).json();
  expect(routes.fetch.options).toEqual({ greeting: '[hidden]' });
});

test("Fastify's parsing, validation and 404 work as ever", async () => {
  const post = (path: string, body: string) =>
    fetch(`${gateway.url}/fastify${path}`, {
      method: 'POST',
      body,
      headers: { 'content-type': 'application/json' },
    });
  expect(await (await post('/json', '{"name":"a"}')).json()).toEqual({ name: 'a', ip: '127.0.0.1' });
  expect(await (await post('/json', '{}')).json()).toMatchObject({
    statusCode: 400,
    message: expect.stringContaining('name'),
  });
  expect((await post('/missing', '{}')).status).toBe(404);
});

test("a throw in a plugin's listener for the body is a 500", async () => {
  const head = `POST /fastify/listener HTTP/1.1\r\nHost: a\r\nContent-Type: ${BYTES}\r\nContent-Length: 4\r\n`;
  const wire = await send(gateway, `${head}Expect: 100-continue\r\n\r\n`);
  await wire.readHead();
  await fetch(`${gateway.url}/fastify/seen`);
  expect(await wire.write('ping').readThrough('\r\n')).toContain(' 500 ');
});
