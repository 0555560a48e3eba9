// Requests and responses without a body, whose end may come in a frame of its own.

import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, test } from 'vitest';
import { proxyTo } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { CHUNKED, head, request } from '../../../support/http-text.ts';
import { answerOf, END, Frame, frameOf, h2c, literalBlock, onFrames, open } from '../../../support/http2.ts';
import { listen } from '../../../support/listen.ts';
import { readMetric } from '../../../support/metrics.ts';
import { startRawUpstream } from '../../../support/raw-upstream.ts';
import { startUpstream } from '../../../support/upstream.ts';
import { ask } from '../../../support/wire.ts';

const echo = await startUpstream(({ headers }, response) =>
  response.end(headers['transfer-encoding'] ?? headers['content-length'] ?? 'none'),
);
const gateway = await startTestGateway(h2c(), proxyTo(echo));

test.each([
  ['POST', true, '0'],
  ['POST', false, '0'],
  ['PUT', false, '0'],
  ['PATCH', true, '0'],
  ['GET', false, 'none'],
])('an empty %s (ended with its head: %s) is framed with %s', async (method, endStream, expected) => {
  const stream = open(gateway).begin('/', { ':method': method }, { endStream });
  expect((await answerOf(stream.end())).body).toBe(expected);
});

test('so is an HTTP/1.1 POST that states no length', async () => {
  expect((await ask(gateway, request('POST /'))).body).toBe('0');
});

test('a client that waits for the response before it sends its body gets one', async () => {
  const [headers] = await once(open(gateway).begin('/', { ':method': 'POST' }), 'response');
  expect(headers[':status']).toBe(200);
});

/** Node's server cannot hold an END_STREAM back after a 204, so this one writes its own frames. */
async function startLateServer(status: string) {
  const seen = { resets: 0, ended: 0 };
  const server = createServer((socket) => {
    socket.on('error', () => {}).write(frameOf(Frame.settings, 0, 0));
    onFrames(
      socket,
      ({ type, flags, id }) => {
        if (type === Frame.settings && !flags) socket.write(frameOf(Frame.settings, END, 0));
        if (type === Frame.reset) seen.resets++;
        if (type !== Frame.headers) return;
        socket.write(frameOf(Frame.headers, 4, id, literalBlock({ ':status': status })));
        setTimeout(() => socket.write(frameOf(Frame.data, END, id), () => seen.ended++), 100);
      },
      'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'.length,
    );
  });
  return { ...(await listen(server)), seen };
}

test.each([
  ['GET', 204],
  ['GET', 304],
  ['HEAD', 200],
])(
  '300 times a %s with a %i whose end comes late: all complete, and nobody is reset',
  async (method, code) => {
    const upstream = await startLateServer(String(code));
    const late = await startTestGateway(h2c(), proxyTo(upstream, { protocol: 'http2' }));
    const { get, session } = open(late);
    for (let round = 0; round < 6; round++) {
      const answers = await Promise.all(Array.from({ length: 50 }, () => get('/', { ':method': method })));
      expect(answers.map(({ status, resetCode }) => [status, resetCode])).toEqual(Array(50).fill([code, 0]));
    }
    await expect.poll(() => upstream.seen.ended).toBe(300);
    expect(await readMetric(late, 'weir_http_requests_total', { code })).toBe(300);
    expect([upstream.seen.resets, session.closed || session.destroyed]).toEqual([0, false]);
  },
);

test('a 205 whose chunks end late is no reset by the client', async () => {
  const upstream = await startRawUpstream();
  const { get } = open(await startTestGateway(h2c({ http2: { maxResetsPerSecond: 1 } }), proxyTo(upstream)));
  for (let count = 0; count < 5; count++) {
    const answer = get('/');
    const server = await upstream.next();
    await server.readHead();
    server.write(head('HTTP/1.1 205 Reset Content', CHUNKED));
    expect((await answer).status).toBe(205);
  }
});
