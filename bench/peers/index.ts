// The proxies that can be compared, by the names that --peers takes.
import { fastify } from './fastify.ts';
import { haproxy } from './haproxy.ts';
import { LARGE_BUFFERS, nginx } from './nginx.ts';
import type { Peer } from './peer.ts';
import { weir } from './weir.ts';

export const peers: Record<string, Peer> = {
  weir: weir(),
  nginx: nginx(LARGE_BUFFERS),
  'nginx-stock': nginx(''),
  haproxy,
  fastify,
};

/** The peer that the others' figures are divided by. */
export const BASELINE: string = 'nginx';
