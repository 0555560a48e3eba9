// The small service that `weir demo` puts behind the gateway.

import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createServer } from '../../core/node-http.ts';

type Endpoint = (request: IncomingMessage, response: ServerResponse, query: URLSearchParams) => void;

const DEFAULT_DELAY_MS = 2000;
const MAX_DELAY_MS = 30_000;
const EVENT_COUNT = 10;
const EVENT_INTERVAL_MS = 500;
const MAX_ECHO_LENGTH = 64 * 1024;

const ENDPOINTS: Record<string, Endpoint> = {
  '/': (_, response) => sendJson(response, 200, { try: ['/fast', '/slow?ms=2000', '/stream', '/echo'] }),
  '/fast': (_, response) => sendJson(response, 200, { hello: 'world' }),
  '/slow': slow,
  '/stream': stream,
  '/echo': echo,
};

/** Listens on a free loopback port and resolves with its URL. It does not keep the process alive. */
export async function startSampleService(): Promise<string> {
  const server = createServer((request, response) => {
    const url = URL.parse(`http://sample${request.url}`);
    const endpoint = url && ENDPOINTS[url.pathname];
    if (endpoint) endpoint(request, response, url.searchParams);
    else sendJson(response, 404, { error: 'no such endpoint; / lists them' });
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

function slow(_: IncomingMessage, response: ServerResponse, query: URLSearchParams): void {
  const ms = Number(query.get('ms') ?? DEFAULT_DELAY_MS);
  if (ms >= 0 && ms <= MAX_DELAY_MS) {
    const timer = setTimeout(() => sendJson(response, 200, { waitedMs: ms }), ms);
    response.on('close', () => clearTimeout(timer));
  } else {
    sendJson(response, 400, { error: `ms is a number from 0 to ${MAX_DELAY_MS}` });
  }
}

function stream(_: IncomingMessage, response: ServerResponse): void {
  let sent = 0;
  const sendEvent = (): void => {
    response.write(`data: event ${++sent} of ${EVENT_COUNT}\n\n`);
    if (sent < EVENT_COUNT) return;
    clearInterval(timer);
    response.end();
  };
  const timer = setInterval(sendEvent, EVENT_INTERVAL_MS);
  response.on('close', () => clearInterval(timer));
  response.writeHead(200, { 'Content-Type': 'text/event-stream' });
  sendEvent();
}

function echo(request: IncomingMessage, response: ServerResponse): void {
  const { method, url, headers } = request;
  let body = '';
  let truncated = false;
  request.setEncoding('utf8').on('data', (text: string) => {
    const room = MAX_ECHO_LENGTH - body.length;
    truncated ||= text.length > room;
    body += text.slice(0, room);
  });
  request.on('end', () => sendJson(response, 200, { method, url, headers, body, truncated }));
}

function sendJson(response: ServerResponse, status: number, value: object): void {
  response.statusCode = status;
  response.setHeader('Content-Type', 'application/json').end(`${JSON.stringify(value, null, 2)}\n`);
}
