// Weir as it is built, with one poller. Its metrics are always on.
import { fileURLToPath } from 'node:url';
import type { ConfigInput } from '../../src/config/schema.ts';
import { writeScratch } from '../scratch.ts';
import { HOST } from '../service.ts';
import type { Peer } from './peer.ts';

const MAIN: string = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** A variant replaces whole sections of the configuration. */
export function weir(variant: ConfigInput = {}): Peer {
  return ({ port, upstream, nodeFlags }) => {
    const config: ConfigInput = {
      pollers: 1,
      connectors: { http: { host: HOST, port, maxKeepAliveRequests: -1 } },
      upstreams: { app: { targets: [upstream.origin] } },
      routes: { all: { path: '/', upstream: 'app' } },
      admin: { port: 0 },
      log: { access: false },
      ...variant,
    };
    const file: string = writeScratch(`weir-${port}.json`, JSON.stringify(config));
    return [process.execPath, ...nodeFlags, MAIN, 'start', '--config', file];
  };
}
