// The gateway's live figures, read from shared memory without asking a poller. -1 means no limit.

import { createRequire } from 'node:module';
import { hostname } from 'node:os';
import { mapValues } from '../core/config/key-paths.ts';
import { ExecutorRow, total, UpstreamRow } from '../core/counters.ts';
import type { Endpoint } from '../core/endpoint.ts';
import type { ControlPlane } from './control-plane.ts';

export const VERSION: string = createRequire(import.meta.url)('../../package.json').version;

export type Status = ReturnType<typeof statusOf>;

// biome-ignore lint/nursery/useExplicitReturnType: inferred, and checked against the admin API's schema
export function statusOf({
  lifecycle,
  model,
  config,
  memory,
  discovery,
  pollers,
  file,
  overrides,
  gatewayApi,
}: ControlPlane) {
  const { store, scope } = overrides;
  const { maxThreads, maxQueueSize, adaptive } = config.executor;
  const slots = memory.executor.semaphore.read();
  return {
    state: lifecycle.state,
    replica: hostname(),
    version: VERSION,
    uptimeSeconds: Math.floor(process.uptime()),
    executor: {
      busy: slots.busy,
      maxThreads,
      queued: slots.queued,
      maxQueueSize,
      streams: total(memory.executor.rows, ExecutorRow.streams),
      saturation: maxThreads === -1 ? 0 : (slots.busy + slots.queued) / maxThreads,
      standingQueue: memory.executor.semaphore.isStanding,
      rejected: slots.rejected,
    },
    connectors: mapValues(config.connectors, ({ maxConnections, acceptCount }, name) => {
      const { busy, queued, rejected } = memory.connectors.get(name)!.read();
      return {
        connections: busy,
        maxConnections,
        acceptQueue: queued,
        acceptCount,
        paused: memory.paused.has(name),
        rejected,
      };
    }),
    upstreams: mapValues(config.upstreams, (upstream, name) => {
      const { semaphore, rows } = memory.upstreams.get(name)!;
      const { limit, queued, demandSeconds, rejected } = semaphore.read();
      const { health, withoutAddress } = discovery.upstreams.get(name)!;
      const fleet = memory.overload.fleetOf(name);
      return {
        inFlight: total(rows, UpstreamRow.inFlight),
        /** This replica's share of fleetLimit, or its own ceiling if that is lower. */
        limit: limit === Infinity ? -1 : limit,
        /** Over all replicas: the adaptive limit or fleetMaxConcurrency, whichever is lower. */
        fleetLimit: fleet.limit === Infinity ? -1 : fleet.limit,
        /** False while this replica is cut off from most of its fleet, and limits the upstream by itself. */
        inTouch: fleet.isInTouch,
        adaptive: upstream.adaptive ?? adaptive,
        /** Its queue has stopped emptying, and serves the newest first. */
        standingQueue: semaphore.isStanding,
        queued,
        maxQueueSize: upstream.maxQueueSize,
        connections: total(rows, UpstreamRow.connections),
        retries: total(rows, UpstreamRow.retries),
        demandSeconds,
        rejected,
        targets: [
          ...[...health.values()].map((one) =>
            targetStatus(one.endpoint, one.isHealthy, one.ejectedUntil !== undefined),
          ),
          ...withoutAddress.map((endpoint) => targetStatus(endpoint, false, false)),
        ],
      };
    }),
    pollers: pollers.threads.map(({ utilization, isStuck }) => ({ utilization, stuck: isStuck })),
    config: {
      ...(file.path !== undefined && { file: file.path }),
      loadedAt: new Date(file.lastSuccessAt).toISOString(),
      ...(file.error !== undefined && { error: file.error }),
      needsRestart: file.needsRestart,
    },
    overrides: {
      count: Object.keys({ ...model.overrides, ...model.local }).length,
      dormant: [...model.dormant.keys()],
      store: store.kind,
      scope,
      /** The keys in which this replica departs from its fleet. */
      local: Object.keys(model.local),
      ...(store.error !== undefined && { error: store.error }),
    },
    ...(gatewayApi && {
      gatewayApi: {
        ready: gatewayApi.isReady,
        holdsLease: gatewayApi.writer.lease.isHeld,
        objects: gatewayApi.counts,
        ...(gatewayApi.problem !== undefined && { error: gatewayApi.problem }),
      },
    }),
  };
}

/** `address` is the target's name while that has no address, or is loopback in both families. */
// biome-ignore lint/nursery/useExplicitReturnType: inferred, and checked against the admin API's schema
function targetStatus({ origin, address, weight }: Endpoint, healthy: boolean, ejected: boolean) {
  return { url: origin, address, weight, healthy, ejected };
}
