// Fits a Tomcat into Weir's configuration, which has one executor and one set of valves for all connectors.

import { isDeepStrictEqual } from 'node:util';
import type { ConfigInput } from '../../core/config/schema.ts';
import type { Notes } from './notes.ts';
import { adminBeside, warnOfLoop, withoutClashes } from './ports.ts';
import { type Connector, NO_LIMIT, type Pool, type Server } from './server.ts';
import { chooseSides } from './upstream.ts';

const MAX_COUNT = 2 ** 31 - 1;

export interface Translation {
  config: ConfigInput;
  /** The names of the connectors that still need a certificate. */
  needTls: string[];
  /** The upstream still needs its AJP secret. */
  needsSecret: boolean;
  /** Where a route could send plain requests, if Tomcat may have done so. */
  httpsPort?: number;
}

export function translate(server: Server, given: string | undefined, notes: Notes): Translation {
  const { connectors: listening, target, upstream, needsSecret } = chooseSides(server, given, notes);
  const connectors = withoutClashes(listening, notes);
  const named = nameEach(connectors);
  const needTls = named.filter(([, { isSecure }]) => isSecure).map(([name]) => name);
  for (const name of needTls) {
    notes.general(
      `connectors.${name} serves PLAIN HTTP, to any client, until you fill in its tls keys; ` +
        'Weir reads PEM files, which "openssl pkcs12" can export from a keystore',
    );
  }
  for (const { place } of connectors.filter(({ port }) => port === 0)) {
    notes.about(place, 'port 0 gives Weir another free port at each start; set one that clients can know');
  }
  const httpsPort = redirectTarget(connectors);
  if (httpsPort) {
    notes.general(
      'to have Weir send every plain request to HTTPS, add the toHttps route from the comments of the result',
    );
  }
  if (target) warnOfLoop(connectors, target, notes);
  else notes.general('every request gets 404 until you add an upstream and a route, as --upstream URL does');

  const config: ConfigInput = {
    connectors: Object.fromEntries(named.map(([name, connector]) => [name, connectorKeys(connector)])),
    executor: joinPools(connectors, notes),
    valves: compressValve(connectors, notes),
    admin: adminBeside(connectors, target, notes),
    shutdown: server.shutdownTimeout === undefined ? undefined : { timeout: server.shutdownTimeout },
    ...(upstream && { upstreams: { app: upstream }, routes: { all: { upstream: 'app' } } }),
  };
  return { config, needTls, needsSecret, httpsPort };
}

function redirectTarget(connectors: Connector[]): number | undefined {
  const secure = connectors.find(({ isSecure }) => isSecure);
  const redirect = connectors.find(({ isSecure, redirect }) => redirect && !isSecure)?.redirect;
  return secure && redirect && (redirect.port ?? secure.port);
}

/** `http` and `https`, then `http-2` and so on. */
function nameEach(connectors: Connector[]): [string, Connector][] {
  const counts = { http: 0, https: 0 };
  return connectors.map((connector) => {
    const scheme = connector.isSecure ? 'https' : 'http';
    return [++counts[scheme] === 1 ? scheme : `${scheme}-${counts[scheme]}`, connector];
  });
}

function connectorKeys({ host, port, limits, http2, isSecure }: Connector): object {
  return {
    host,
    port,
    ...limits,
    ...(http2 && !isSecure && { h2c: true }),
    ...(http2?.maxConcurrentStreams && { http2 }),
  };
}

function joinPools(connectors: Connector[], notes: Notes): Pool {
  const pools = [...new Set(connectors.map(({ pool }) => pool))];
  if (pools.length > 1)
    notes.general(`Weir has one executor, so it gets the sum of ${pools.length} thread pools`);
  const sum = (key: keyof Pool): number => {
    if (pools.some((pool) => pool[key] === NO_LIMIT)) return NO_LIMIT;
    return Math.min(
      MAX_COUNT,
      pools.reduce((total, pool) => total + pool[key], 0),
    );
  };
  return {
    maxThreads: sum('maxThreads'),
    maxQueueSize: sum('maxQueueSize'),
    minSpareThreads: sum('minSpareThreads'),
  };
}

function compressValve(connectors: Connector[], notes: Notes): ConfigInput['valves'] {
  const first = connectors.find(({ compression }) => compression);
  if (!first?.compression) return undefined;
  if (connectors.some(({ compression }) => !isDeepStrictEqual(compression, first.compression))) {
    notes.about(first.place, 'its compression now applies to all connectors');
  }
  const { minSize, types } = first.compression;
  return { compress: { compress: { encodings: ['gzip'], minSize, types: [...new Set(types)] } } };
}
