// Expect: 100-continue and other interim responses.

import { describe, expect, test } from 'vitest';
import { BODIES } from '../../support/bodies.ts';
import { head, ok, request } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';

const { forward, forwardHead, roundTrip } = await shareRig();

const EXPECT = 'Expect: 100-continue';
const CONTINUE = head('HTTP/1.1 100 Continue');
const HINTS = head('HTTP/1.1 103 Early Hints', 'Link: </a.css>; rel=preload');

describe.each(BODIES)('Expect with a $name', ({ body, framing, bytes }) => {
  test("relays the upstream's 100, then the body", async () => {
    const { client, server, seen } = await forwardHead(request('PUT /', EXPECT, framing));
    expect(seen.header('expect')).toBe('100-continue');
    server.write(CONTINUE);
    expect((await client.readMessage()).status).toBe(100);
    client.write(bytes);
    expect((await server.readBody(seen)).body).toBe(body);
    server.write(ok());
    expect((await client.readMessage()).status).toBe(200);
  });

  test('relays a final answer without the body, and reuses neither connection', async () => {
    const { client, server } = await forwardHead(request('PUT /', EXPECT, framing));
    server.write(head('HTTP/1.1 401 Unauthorized', 'Content-Length: 0'));
    const answer = await client.readMessage();
    expect([answer.status, answer.header('connection')]).toEqual([401, 'close']);
    expect(await server.readToClose()).toBe('');
  });

  test('forwards a body that did not wait', async () => {
    expect((await roundTrip(request('PUT /', EXPECT, framing) + bytes)).seen.body).toBe(body);
  });
});

test('after a second of silence Weir sends the 100 itself', async () => {
  const start = performance.now();
  const { client, server, seen } = await forwardHead(request('PUT /', EXPECT, 'Content-Length: 4'));
  expect((await client.readMessage()).status).toBe(100);
  expect(performance.now() - start).toBeGreaterThan(900);
  client.write('body');
  expect((await server.readBody(seen)).body).toBe('body');
  server.write(ok());
  expect((await client.readMessage()).status).toBe(200);
});

test('interim responses arrive at once, in order and with their headers', async () => {
  const { client, server } = await forward();
  server.write(head('HTTP/1.1 102 Processing') + HINTS);
  const [processing, hints] = await client.readMessages(2);
  expect([processing.status, hints.status]).toEqual([102, 103]);
  expect(hints.header('link')).toBe('</a.css>; rel=preload');
  server.write(ok('final'));
  expect((await client.readMessage()).body).toBe('final');
});

test('an HTTP/1.0 client gets no interim response', async () => {
  const bytes = `${head('PUT / HTTP/1.0', EXPECT, 'Content-Length: 4')}body`;
  expect((await roundTrip(bytes, CONTINUE + HINTS + ok())).answer.status).toBe(200);
});
