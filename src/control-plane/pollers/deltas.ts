// Updates as pollers get them: each resource with its shared memory, its certificates and its endpoints.

import { mapValues } from '../../core/config/key-paths.ts';
import { mirroredUpstreamsOf, sideNamesOf } from '../../core/config/sides.ts';
import type { ValveConfig } from '../../core/config/valves.ts';
import type {
  Changed,
  ConnectorResource,
  Delta,
  RouteDelta,
  UpstreamResource,
  ValveResource,
} from '../../core/messages.ts';
import type { ControlPlane } from '../control-plane.ts';
import type { Update } from '../model/resources.ts';
import { memoryOf, type SharedMemory, unbound } from './shared-memory.ts';

type Parts = Pick<ControlPlane, 'memory' | 'certificates' | 'discovery' | 'listeners'>;

/** The updates must be live in the main thread. */
export function deltaOf(
  updates: readonly Update[],
  { memory, certificates, discovery, listeners }: Parts,
): Delta {
  const connectors: Changed<ConnectorResource> = new Map();
  const upstreams: Changed<UpstreamResource> = new Map();
  const delta: Delta = {};
  for (const { kind, name, after } of updates) {
    if (kind === 'executor') delta.executor = unbound(after!);
    if (kind === 'shutdown') delta.shutdown = unbound(after!);
    if (kind === 'log') delta.log = after!;
    if (kind === 'connectors') {
      delta.connectors = connectors.set(
        name,
        after && {
          settings: { ...unbound(after), credentials: certificates.forConnector(after.tls) },
          semaphore: memory.connectors.get(name)!.memory,
          binding: listeners.bindings.get(name),
        },
      );
    }
    if (kind === 'upstreams') {
      delta.upstreams = upstreams.set(
        name,
        after && {
          settings: {
            ...unbound(after),
            endpoints: discovery.upstreams.get(name)!.endpoints,
            credentials: certificates.forUpstream(after.tls),
          },
          ...memoryOf(memory.upstreams.get(name)!),
          tenants: after.fairness && memory.upstreams.get(name)!.semaphore.tenants!.memory,
        },
      );
    }
  }
  return delta;
}

/** Undefined if no route or valve changes. The updates need not be live: memory is made for them on the way. */
export function routeDeltaOf(updates: readonly Update[], memory: SharedMemory): RouteDelta | undefined {
  const { routes, valves }: RouteDelta = { routes: new Map(), valves: new Map() };
  const valveOf = (key: string, config: ValveConfig): ValveResource => ({
    key,
    config,
    buckets: config.rateLimit && memory.bucketsOf(key, config.rateLimit.scope),
  });
  for (const { id, kind, name, after } of updates) {
    if (kind === 'valves') valves.set(name, after && valveOf(id, after));
    if (kind === 'routes') {
      const own = mapValues(after?.valves ?? {}, (valve, valveName) =>
        valveOf(`${id}.valves.${valveName}`, valve),
      );
      routes.set(
        name,
        after && {
          config: after,
          rows: memory.rowsOf(name),
          sides: new Map(sideNamesOf(after).map((side) => [side, memory.sideRowsOf(name, side)])),
          mirrors: new Map(mirroredUpstreamsOf(after).map((to) => [to, memory.mirrorRowsOf(name, to)])),
          valves: new Map(Object.entries(own)),
        },
      );
    }
  }
  return routes.size + valves.size > 0 ? { routes, valves } : undefined;
}
