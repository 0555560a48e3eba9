// Keeps the imported ports clear of each other, of the admin server and of the upstream.

import { hostsOverlap } from '../../core/config/cross-checks.ts';
import { parseConfig } from '../../core/config/parse.ts';
import type { Notes } from './notes.ts';
import type { Connector } from './server.ts';

const ANY_HOST = '0.0.0.0';
const THIS_MACHINE = /^(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])$/;

export function withoutClashes(connectors: Connector[], notes: Notes): Connector[] {
  const kept: Connector[] = [];
  for (const connector of connectors) {
    const { host = ANY_HOST, port, place } = connector;
    const isTaken = kept.some((other) => other.port === port && hostsOverlap(other.host ?? ANY_HOST, host));
    if (isTaken && port !== 0) notes.about(place, `not carried over; an earlier connector has port ${port}`);
    else kept.push(connector);
  }
  return kept;
}

/** The `admin` section, if its usual port is taken. */
export function adminBeside(
  connectors: Connector[],
  upstream: string | undefined,
  notes: Notes,
): { port: number } | undefined {
  const taken = new Set([...connectors.map(({ port }) => port), upstream && localPortOf(upstream)]);
  const usual = parseConfig({}).admin.port;
  let port = usual;
  while (taken.has(port)) port++;
  if (port === usual) return undefined;
  notes.general(`port ${usual} is taken, so admin.port is ${port}; point probes and --admin there`);
  return { port };
}

/** The port stays, since clients know it. It is the application that has to move. */
export function warnOfLoop(connectors: Connector[], upstream: string, notes: Notes): void {
  const port = localPortOf(upstream);
  if (!connectors.some((connector) => connector.port === port)) return;
  notes.general(
    `Weir and --upstream both have port ${port} on this machine, so Weir would fail to listen or call itself; ` +
      "move the application to another port and name that in --upstream, or change the connector's port",
  );
}

function localPortOf(origin: string): number | undefined {
  const { hostname, port, protocol } = new URL(origin);
  if (!THIS_MACHINE.test(hostname)) return undefined;
  return Number(port || (protocol === 'https:' ? 443 : 80));
}
