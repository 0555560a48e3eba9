// The proxies that can be compared, by the names that --peers takes.
import { fastify } from './fastify.ts';
import { haproxy } from './haproxy.ts';
import { LARGE_BUFFERS, nginx } from './nginx.ts';
import type { Peer } from './peer.ts';
import { tracedWeir, weir } from './weir.ts';

const compared: Record<string, Peer> = {
  weir: weir(),
  nginx: nginx(LARGE_BUFFERS),
  'nginx-stock': nginx(''),
  haproxy: haproxy(),
  fastify,
};

export const peers: Record<string, Peer> = {
  ...compared,
  // Like every peer's, its standard output is /dev/null.
  'weir-log': weir({ log: { access: true } }),
  'weir-traced': tracedWeir,
};

export const DEFAULT_PEERS: string[] = Object.keys(compared);

/** The peer that the others' figures are divided by. */
export const BASELINE: string = 'nginx';

/** The others sit out the scenarios over TLS. */
export const servesTls = (name: string): boolean => /^(weir|nginx)/.test(name);
