// TLS clients that trust the tests' authority.

import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { type ConnectionOptions, connect } from 'node:tls';
import { createAuthority } from './certificates.ts';
import { cleanUp } from './cleanup.ts';
import type { Address } from './listen.ts';

export const authority = await createAuthority();
export const server = await authority.issue();

export const GET = 'GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n';
export const FIXED = { routes: { all: { respond: { body: 'ok' } } } };

export async function handshake({ host, port }: Address, options: ConnectionOptions = {}) {
  const socket = connect({ host, port, ca: authority.ca, ...options }).on('error', () => {});
  cleanUp(() => socket.destroy());
  await once(socket, 'secureConnect');
  return socket;
}

/** All that the gateway says until it closes. */
export async function askSecurely(address: Address, options: ConnectionOptions = {}, request = GET) {
  const socket = await handshake(address, options);
  socket.write(request);
  return text(socket);
}

export async function servedName(address: Address, servername?: string) {
  const socket = await handshake(address, { servername, checkServerIdentity: () => undefined });
  const { subject } = socket.getPeerCertificate();
  socket.destroy();
  return subject.CN;
}
