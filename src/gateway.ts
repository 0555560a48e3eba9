// Starts a gateway and hands back what its owner may do with it.

import { parseConfig } from './config/parse.ts';
import type { Config, ConfigInput } from './config/schema.ts';
import type { BoundAddress } from './control/addresses.ts';
import { Lifecycle, type StopOptions, type StopResult } from './control/lifecycle.ts';
import { type Status, statusOf } from './control/status.ts';

export interface Gateway {
  readonly addresses: { connectors: Record<string, BoundAddress>; admin: BoundAddress };
  /** Settles when the gateway has stopped, for whatever reason. */
  readonly stopped: Promise<StopResult>;
  status(): Status;
  /** Changes limits, as in `{ executor: { maxThreads: 400 } }`. They are live when it resolves. */
  tune(patch: object): Promise<void>;
  pause(connector: string): Promise<void>;
  resume(connector: string): Promise<void>;
  stop(options?: StopOptions): Promise<StopResult>;
}

/** Resolves once every connector listens. If it rejects, nothing is left open. It installs no signal handlers. */
export async function startGateway(config: ConfigInput | Config): Promise<Gateway> {
  const lifecycle = new Lifecycle(parseConfig(config));
  try {
    // Loaded only now, while the pollers are starting.
    const { startAdminServer } = await import('./admin/server.ts');
    const admin = await startAdminServer(lifecycle);
    const addresses = { connectors: await lifecycle.openConnectors(), admin };
    lifecycle.log.info({ addresses, pollers: lifecycle.pollers.threads.length }, 'started');
    return {
      addresses,
      stopped: lifecycle.stopped,
      status: () => statusOf(lifecycle),
      tune: async (patch) => lifecycle.apply(parseConfig(merge(lifecycle.config, patch))),
      pause: async (connector) => lifecycle.setPaused(connector, true),
      resume: async (connector) => lifecycle.setPaused(connector, false),
      stop: (options) => lifecycle.stop(options),
    };
  } catch (error) {
    await lifecycle.stop();
    throw error;
  }
}

function merge(base: unknown, patch: unknown): unknown {
  if (typeof patch !== 'object' || patch === null || Array.isArray(patch)) return patch;
  const merged: Record<string, unknown> = { ...(base as object) };
  for (const [key, value] of Object.entries(patch)) merged[key] = merge(merged[key], value);
  return merged;
}
