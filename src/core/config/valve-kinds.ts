// What a poller needs to know of the kinds of valve. It is apart from their schemas, so that no poller loads zod.

import type { ValveConfig, ValveKind } from './valves.ts';

/** Where each kind runs unless `order` says otherwise. */
const DEFAULT_ORDER: Record<ValveKind, number> = {
  access: 100,
  cors: 200,
  rateLimit: 300,
  jwt: 400,
  forwardAuth: 450,
  module: 500,
  headers: 600,
  compress: 700,
};

/** In a configuration that has been checked, an enabled valve has exactly one. */
export function kindsOf(given: Partial<Record<ValveKind, unknown>>): ValveKind[] {
  return (Object.keys(DEFAULT_ORDER) as ValveKind[]).filter((kind) => given[kind] !== undefined);
}

/** Whether one of the gateway's valves is meant for a route that has these `useValves`. */
export function isChosen(name: string, { optIn }: ValveConfig, useValves: readonly string[] = []): boolean {
  return !optIn || useValves.includes(name);
}

/** Those that are enabled, as a request passes them. */
export function inRunningOrder<Valve extends { name: string; config: ValveConfig }>(
  valves: Valve[],
): Valve[] {
  const orderOf = ({ config }: Valve): number => config.order ?? DEFAULT_ORDER[kindsOf(config)[0]!];
  return valves
    .filter(({ config }) => config.enabled)
    .sort((one, other) => orderOf(one) - orderOf(other) || (one.name < other.name ? -1 : 1));
}
