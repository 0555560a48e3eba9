// Starts a gateway and hands back what its owner may do with it.

import type { BoundAddress } from '../control-plane/addresses.ts';
import { ControlPlane } from '../control-plane/control-plane.ts';
import type { StopOptions, StopResult } from '../control-plane/lifecycle.ts';
import type { Reloaded } from '../control-plane/sources/file/file-source.ts';
import { origins } from '../control-plane/sources/file/read-text.ts';
import type { Tuned } from '../control-plane/sources/overrides/limits.ts';
import { tunedOf } from '../control-plane/sources/overrides/limits.ts';
import type { Scope } from '../control-plane/sources/overrides/store.ts';
import type { Status } from '../control-plane/status.ts';
import { statusOf } from '../control-plane/status.ts';
import { parseConfig } from '../core/config/parse.ts';
import { duration } from '../core/config/quantities.ts';
import type { Config, ConfigInput } from '../core/config/schema.ts';

/** The source, in the audit, of what is done through the handle. */
const OWNER = 'process';

export interface GatewayOptions {
  /** The file that the configuration came from. The gateway reloads it whenever it changes. */
  configFile?: string | undefined;
}

export interface Gateway {
  /** `connectors` follows reloads. */
  readonly addresses: { connectors: Record<string, BoundAddress>; admin: BoundAddress };
  /** Settles when the gateway has stopped, for whatever reason. */
  readonly stopped: Promise<StopResult>;
  status(): Status;
  /** Overrides limits, as in `{ executor: { maxThreads: 400 } }`. They are live when it resolves. */
  tune(patch: object, options?: { ttl?: number | string; scope?: Scope }): Promise<Tuned>;
  /** Reads `configFile` again. If that is bad, it rejects and nothing changes. */
  reload(): Promise<Reloaded>;
  pause(connector: string): Promise<void>;
  resume(connector: string): Promise<void>;
  stop(options?: StopOptions): Promise<StopResult>;
}

/** Resolves once every connector listens. If it rejects, nothing is left open. It installs no signal handlers. */
export async function startGateway(
  config: ConfigInput | Config,
  { configFile }: GatewayOptions = {},
): Promise<Gateway> {
  // What the loader returns has been checked, and checking many routes again would slow the start.
  const checked = origins.has(config) ? (config as Config) : parseConfig(config);
  const control = new ControlPlane(checked, configFile, origins.get(config));
  const { lifecycle, log, pollers, file, overrides } = control;
  try {
    // Loaded only now, while the pollers are starting.
    const { startAdminServer } = await import('./admin/server.ts');
    await control.startSources();
    const admin = await startAdminServer(control);
    await control.openConnectors();
    const addresses = {
      get connectors(): Record<string, BoundAddress> {
        return control.addresses;
      },
      admin,
    };
    log.info({ addresses, pollers: pollers.threads.length }, 'started');
    return {
      addresses,
      stopped: lifecycle.stopped,
      status: () => statusOf(control),
      tune: async (patch, { ttl, scope } = {}) => {
        const change = { source: OWNER, scope, ttl: duration({ min: 1 }).optional().parse(ttl) };
        return structuredClone(tunedOf(control, await overrides.tune(patch, change))); // the caller's to change
      },
      reload: () => file.reload(OWNER),
      pause: async (connector) => control.setPaused(connector, true, OWNER),
      resume: async (connector) => control.setPaused(connector, false, OWNER),
      stop: (options) => lifecycle.stop(options),
    };
  } catch (error) {
    await lifecycle.stop();
    throw error;
  }
}
