// The proxies that can be compared, by the names that --peers takes.
import { envoy } from './envoy.ts';
import { fastify } from './fastify.ts';
import { haproxy } from './haproxy.ts';
import { LARGE_BUFFERS, nginx } from './nginx.ts';
import type { Peer } from './peer.ts';
import { manyRoutes, mixedRoutes, tracedWeir, weir } from './weir.ts';

const compared: Record<string, Peer> = {
  weir: weir(),
  nginx: nginx(LARGE_BUFFERS),
  'nginx-stock': nginx(''),
  haproxy: haproxy(),
  fastify,
};

export const peers: Record<string, Peer> = {
  ...compared,
  envoy,
  // Like every peer's, its standard output is /dev/null.
  'weir-log': weir({ log: { access: true } }),
  'weir-traced': tracedWeir,
  'weir-routes': weir({ routes: manyRoutes(1000) }),
  'weir-mixed': weir({ routes: mixedRoutes(3000, 'prefix') }),
  'weir-mixed-regex': weir({ routes: mixedRoutes(3000, 'regex') }),
  'haproxy-splice': haproxy({ proxy: 'option splice-response' }),
  'weir-2': weir({ pollers: 2 }),
};

export const DEFAULT_PEERS: string[] = Object.keys(compared);

/** The peer that the others' figures are divided by. */
export const BASELINE: string = 'nginx';

/** Its second poller competes with the load and the upstream for their core. */
export const usesBothCores = (name: string): boolean => name === 'weir-2';

/** The others sit out the scenarios over TLS or HTTP/2. */
export const servesHttp2 = (name: string): boolean => name !== 'fastify';
