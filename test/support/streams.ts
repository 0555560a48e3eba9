// Exchanges that have had their response head and stay open.

import { CHUNKED, head, request } from './http-text.ts';
import type { Address } from './listen.ts';
import type { RawUpstream } from './raw-upstream.ts';
import { send } from './wire.ts';

const UPGRADE = ['Connection: Upgrade', 'Upgrade: websocket'];

/** Passes a request head one way and a response head the other, and returns both ends. */
export async function relay(
  gateway: Address,
  upstream: RawUpstream,
  requestHead: string,
  responseHead: string,
) {
  const client = await send(gateway, requestHead);
  const server = await upstream.next();
  await server.readHead();
  server.write(responseHead);
  await client.readHead();
  return { client, server };
}

export function openTunnel(gateway: Address, upstream: RawUpstream) {
  return relay(
    gateway,
    upstream,
    request('GET /', ...UPGRADE),
    head('HTTP/1.1 101 Switching Protocols', ...UPGRADE),
  );
}

export function openEventStream(gateway: Address, upstream: RawUpstream) {
  return relay(
    gateway,
    upstream,
    request(),
    head('HTTP/1.1 200 OK', 'Content-Type: text/event-stream; charset=utf-8', CHUNKED),
  );
}
