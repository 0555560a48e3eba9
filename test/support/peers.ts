// A client and a server for each protocol, behind one face.

import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { buffer } from 'node:stream/consumers';
import { cleanUp } from './cleanup.ts';
import { listen } from './listen.ts';

export type Protocol = 'http1' | 'http2';

/** Each request goes to the oldest waiting `next()`, and the test answers it. */
export async function startServer(protocol: Protocol) {
  const waiting = [];
  const onRequest = (request, response) => waiting.shift()?.({ request, response });
  const server =
    protocol === 'http1'
      ? http.createServer({ maxHeaderSize: 128 * 1024 }, onRequest)
      : http2.createServer({ maxHeaderListPairs: 1000 }, onRequest);
  const next = () => new Promise<{ request; response }>((resolve) => waiting.push(resolve));
  return { ...(await listen(server)), next };
}

export interface Head {
  method?: string;
  path?: string;
  authority?: string;
  headers?: Record<string, string | string[]>;
}

/** Sends a head, and leaves the body to the test unless the method has none. */
export function begin(protocol: Protocol, url: string, head: Head = {}) {
  const whole = { method: 'GET', path: '/', authority: 'example.com', headers: {}, ...head };
  const call = protocol === 'http1' ? beginHttp1(url, whole) : beginHttp2(url, whole);
  call.answer.catch(() => {});
  return call;
}

const hasBody = (method: string) => method !== 'GET' && method !== 'HEAD';

function beginHttp1(url: string, { method, path, authority, headers }: Required<Head>) {
  const upload = http.request(url, { method, path, headers: { host: authority, ...headers }, agent: false });
  cleanUp(() => upload.destroy());
  upload.on('error', () => {});
  if (hasBody(method)) upload.flushHeaders();
  else upload.end();
  const answer = once(upload, 'response').then(([body]) => ({
    status: body.statusCode,
    headers: body.headers,
    body,
    trailers: () => body.trailers,
  }));
  function end(trailers = {}) {
    upload.addTrailers(trailers);
    upload.end();
  }
  return { upload, answer, end, cancel: () => upload.socket.resetAndDestroy() };
}

function beginHttp2(url: string, { method, path, authority, headers }: Required<Head>) {
  const session = http2.connect(url).on('error', () => {});
  cleanUp(() => session.destroy());
  const pseudo = { ':method': method, ':path': path, ':authority': authority };
  const upload = session.request({ ...pseudo, ...headers }, { waitForTrailers: hasBody(method) });
  const trailers = {};
  upload.on('error', () => {}).on('trailers', (received) => Object.assign(trailers, received));
  const answer = once(upload, 'response').then(([received]) => ({
    status: received[':status'],
    headers: received,
    body: upload,
    trailers: () => trailers,
  }));
  function end(sent = {}) {
    upload.once('wantTrailers', () => upload.sendTrailers(sent)).end();
  }
  return { upload, answer, end, cancel: () => upload.close(http2.constants.NGHTTP2_CANCEL) };
}

export async function readAnswer({ answer }: ReturnType<typeof begin>) {
  const { status, headers, body, trailers } = await answer;
  const bytes = await buffer(body);
  return { status, headers, bytes, text: bytes.toString(), trailers: trailers() };
}
