// Starts a gateway and hands back what its owner may do with it.

import { origins } from './config/origin.ts';
import { parseConfig } from './config/parse.ts';
import { duration } from './config/quantities.ts';
import type { Config, ConfigInput } from './config/schema.ts';
import type { BoundAddress } from './control/addresses.ts';
import { Control, type ControlStatus, type Reloaded, type Tuned } from './control/control.ts';
import { Lifecycle, type StopOptions, type StopResult } from './control/lifecycle.ts';
import { openStore } from './control/overrides/open-store.ts';
import type { Scope } from './control/overrides/store.ts';

/** The source, in the audit, of what is done through the handle. */
const OWNER = 'process';

export interface GatewayOptions {
  /** The file that the configuration came from. The gateway reloads it whenever it changes. */
  configFile?: string | undefined;
}

export interface Gateway {
  readonly addresses: { connectors: Record<string, BoundAddress>; admin: BoundAddress };
  /** Settles when the gateway has stopped, for whatever reason. */
  readonly stopped: Promise<StopResult>;
  status(): ControlStatus;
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
  const lifecycle = new Lifecycle(origins.has(config) ? (config as Config) : parseConfig(config));
  try {
    const store = await openStore(lifecycle.config.admin, lifecycle.log);
    const control = new Control(lifecycle, store, configFile, origins.get(config));
    // Loaded only now, while the pollers are starting.
    const { startAdminServer } = await import('./admin/server.ts');
    await control.start();
    const admin = await startAdminServer(control);
    const addresses = { connectors: await lifecycle.openConnectors(), admin };
    lifecycle.log.info({ addresses, pollers: lifecycle.pollers.threads.length }, 'started');
    return {
      addresses,
      stopped: lifecycle.stopped,
      status: () => control.status(),
      tune: async (patch, { ttl, scope } = {}) => {
        const order = { source: OWNER, scope, ttl: duration({ min: 1 }).optional().parse(ttl) };
        return structuredClone(await control.tune(patch, order)); // the caller's to change
      },
      reload: () => control.reload(OWNER),
      pause: async (connector) => control.setPaused(connector, true, OWNER),
      resume: async (connector) => control.setPaused(connector, false, OWNER),
      stop: (options) => lifecycle.stop(options),
    };
  } catch (error) {
    await lifecycle.stop();
    throw error;
  }
}
