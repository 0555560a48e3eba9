// Chooses the upstream, which is the one that the user names or else Tomcat's AJP connector.

import type { ConfigInput } from '../../core/config/schema.ts';
import { isAjp, isIPv6 } from '../../core/endpoint.ts';
import type { Notes } from './notes.ts';
import { type Connector, DEFAULT_PORT, type Server } from './server.ts';

/** Tomcat's AJP connector listens here unless it has an address. */
const LOOPBACK = '127.0.0.1';
const ANY_HOST = ['0.0.0.0', '::'];

interface Sides {
  /** Those that Weir listens on. */
  connectors: Connector[];
  target: string | undefined;
  upstream: NonNullable<ConfigInput['upstreams']>[string] | undefined;
  needsSecret: boolean;
}

export function chooseSides(
  { connectors: all, jvmRoute }: Server,
  given: string | undefined,
  notes: Notes,
): Sides {
  const http = all.filter(({ ajp }) => !ajp);
  const usesAjp = given === undefined || isAjp(given);
  const behind = usesAjp ? all.find(({ ajp, port }) => ajp && port !== 0) : undefined;
  const target = given ?? (behind && targetOf(behind));
  let connectors = http.length > 0 ? http : all;
  if (behind && http.length === 0) connectors = [frontFor(behind, notes)];

  for (const connector of all.filter((other) => other.ajp && other !== behind)) {
    const outcome = connectors.includes(connector) ? 'imported as HTTP' : 'not carried over';
    const reason = usesAjp ? 'add it to targets yourself' : 'to have Weir use AJP, leave out --upstream';
    notes.about(connector.place, `${outcome}; ${reason}`);
  }
  if (behind && given === undefined) {
    notes.about(
      behind.place,
      `this AJP connector is the upstream, at ${target}; --upstream ajp://HOST:PORT names another address`,
    );
    if (http.length > 0)
      notes.general(
        "Weir takes the ports of Tomcat's HTTP connectors, so on one machine remove those from Tomcat",
      );
  }
  const needsSecret = behind?.ajp?.hasSecret === true;
  if (needsSecret)
    notes.general('Tomcat answers 403 until you give upstreams.app.ajp its secret or a secretFile');
  if (jvmRoute) {
    const advice = target
      ? 'add each other Tomcat to targets, with its own jvmRoute as route'
      : 'not carried over; it needs --upstream';
    notes.about(jvmRoute.place, advice);
  }

  const upstream =
    target === undefined
      ? undefined
      : {
          targets: [jvmRoute ? { url: target, route: jvmRoute.name } : target],
          affinity: jvmRoute && { jvmRoute: true },
          maxConcurrency: behind?.pool.maxThreads,
          ajp: behind && { packetSize: behind.ajp!.packetSize },
        };
  return { connectors, target, upstream, needsSecret };
}

function targetOf({ host = LOOPBACK, port }: Connector): string {
  const reachable = ANY_HOST.includes(host) ? LOOPBACK : host;
  return `ajp://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`;
}

/** The port that clients use is in the web server's configuration, and the AJP connector has the only limits on record. */
function frontFor(behind: Connector, notes: Notes): Connector {
  const port = behind.port === DEFAULT_PORT ? DEFAULT_PORT + 1 : DEFAULT_PORT;
  const maxHeaderSize = Math.max(behind.limits.maxHeaderSize, behind.ajp!.packetSize);
  notes.general(
    `Weir listens on port ${port}; set connectors.http.port to that of the web server that it replaces`,
  );
  return { ...behind, ajp: undefined, host: undefined, port, limits: { ...behind.limits, maxHeaderSize } };
}
