// @fastify/http-proxy, on the same Node as Weir.
import { fileURLToPath } from 'node:url';
import { HOST } from '../service.ts';
import type { Peer } from './peer.ts';

const SERVER: string = fileURLToPath(new URL('./fastify-server.ts', import.meta.url));

export const fastify: Peer = ({ port, upstream }) => [
  process.execPath,
  SERVER,
  HOST,
  `${port}`,
  upstream.origin,
];
