// The process would run out of file descriptors before its own limits turn anybody away.

import { readFileSync } from 'node:fs';
import type { Facts, Observation } from '../finding.ts';
import { sum } from '../second.ts';

/** For Node's own files, the listeners, the admin server's clients and health checks. */
const RESERVE = 64;
const RESERVE_PER_POLLER = 16;

/** A limit that costs a descriptor for each unit. For one that is unlimited, `size` is its present use. */
interface Claim {
  key: string;
  size: number;
}

export function fileDescriptors(facts: Facts): Observation[] {
  const { descriptorLimit: limit } = facts;
  const needed = descriptorsNeeded(facts);
  if (needed <= limit) return [];
  const tuning = tuningToShed(needed - limit, claimsOf(facts));
  return [
    {
      verdict: 'file-descriptors',
      severity: 'warning',
      summary: `The process may open ${limit} files, and its limits need ${needed}. Connections would fail before Weir could queue or refuse them.`,
      action: `Raise the hard limit (ulimit -n, or nofile in the container runtime) to ${needed} or more${tuning ? ', or lower the limits to fit' : ''}.`,
      figures: { limit, needed },
      ...(tuning && { tuning }),
    },
  ];
}

export function descriptorsNeeded(facts: Facts): number {
  return RESERVE + RESERVE_PER_POLLER * facts.pollers + sizeOf(claimsOf(facts));
}

function claimsOf({ config: { connectors, executor, upstreams }, past }: Facts): Claim[] {
  const latest = past.at(-1);
  const claim = (key: string, limit: number, use: number = 0): Claim => ({
    key,
    size: limit === -1 ? Math.ceil(use) : limit,
  });
  const claims = Object.entries(connectors).flatMap(([name, { maxConnections, acceptCount }]) => [
    claim(`connectors.${name}.maxConnections`, maxConnections, latest?.connectors[name]?.demand),
    claim(`connectors.${name}.acceptCount`, acceptCount, latest?.connectors[name]?.queued),
  ]);
  // A thread that proxies holds a connection to an upstream.
  if (Object.keys(upstreams).length > 0)
    claims.push(claim('executor.maxThreads', executor.maxThreads, latest?.executor.demand));
  return claims.filter(({ size }) => size > 0);
}

/** Takes the excess from maxConnections alone if that stays the larger part, and otherwise from every limit. */
function tuningToShed(excess: number, claims: Claim[]): Observation['tuning'] {
  const connections = claims.filter(({ key }) => key.endsWith('.maxConnections'));
  const others = sizeOf(claims) - sizeOf(connections);
  const lowered = sizeOf(connections) - excess >= others ? connections : claims;
  const share = 1 - excess / sizeOf(lowered);
  const settings = lowered.map(({ key, size }): [string, number] => [key, Math.floor(size * share)]);
  return settings.length > 0 && settings.every(([, size]) => size > 0)
    ? Object.fromEntries(settings)
    : undefined;
}

function sizeOf(claims: Claim[]): number {
  return sum(claims, ({ size }) => size);
}

let known = Infinity;

/**
 * How many files the process may open.
 * Infinity where there is no /proc. Read anew each time, as `prlimit` can change it from outside.
 */
export function descriptorLimit(): number {
  try {
    const soft = /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1];
    known = Number(soft ?? Infinity);
  } catch {
    // Reading takes a descriptor too, so with none left the last answer stands.
  }
  return known;
}
