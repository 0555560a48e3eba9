// The configuration as pollers get it.

import { isDeepStrictEqual } from 'node:util';
import { mapValues } from '../config/records.ts';
import type { Config } from '../config/schema.ts';
import type { Discovery } from '../discovery/discovery.ts';
import type { Settings } from '../poller/protocol.ts';
import type { Keyring } from '../tls/keyring.ts';

export function settingsOf(
  { connectors, executor, upstreams, log }: Config,
  { rosters }: Discovery,
  keyring: Keyring,
): Settings {
  return {
    connectors: mapValues(connectors, (connector) => ({
      ...unbound(connector),
      credentials: keyring.forConnector(connector.tls),
    })),
    executor: unbound(executor),
    upstreams: mapValues(upstreams, (upstream, name) => ({
      ...unbound(upstream),
      endpoints: rosters.get(name)!.endpoints,
      credentials: keyring.forUpstream(upstream.tls),
    })),
    log,
  };
}

/** Whether the pollers can keep the routes that they have built. */
export function haveSameLayout(one: Config, other: Config): boolean {
  const layoutOf = ({ routes, valves, upstreams }: Config): unknown => [
    routes,
    valves,
    new Set(Object.keys(upstreams)),
  ];
  return isDeepStrictEqual(layoutOf(one), layoutOf(other));
}

/** Turns -1 into Infinity, so that no comparison on the hot path needs a case for "no limit". */
export function unbound<Section extends Record<string, unknown>>(section: Section): Section {
  return mapValues(section, (value) => (value === -1 ? Infinity : value)) as Section;
}
