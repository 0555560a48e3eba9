// What an operator may see of a running gateway and do to it, each handed to the part whose job it is.

import type { Origin } from '../config/origin.ts';
import { Audit } from './audit.ts';
import { ConfigFile } from './config-file.ts';
import { ControlError } from './control-error.ts';
import type { Tree } from './key-paths.ts';
import type { Lifecycle } from './lifecycle.ts';
import { LiveConfig, type VersionedLimits } from './live-config.ts';
import type { OverrideStore, Scope } from './overrides/store.ts';
import { Upkeep } from './overrides/upkeep.ts';
import { type ConfigStatus, type Reloaded, Reloader } from './reloader.ts';
import { type Status, statusOf } from './status.ts';
import { type Order, type Tuned, Tuner } from './tuner.ts';

export type { Reloaded, Tuned, VersionedLimits };

export interface ControlStatus extends Status {
  config: ConfigStatus;
  overrides: {
    count: number;
    dormant: string[];
    store: OverrideStore['kind'];
    scope: Scope;
    /** The keys in which this replica departs from its fleet. */
    local: string[];
    error?: string;
  };
}

export class Control {
  readonly lifecycle: Lifecycle;
  readonly audit: Audit;

  private readonly live: LiveConfig;
  private readonly upkeep: Upkeep;
  private readonly tuner: Tuner;
  private readonly reloader: Reloader;

  constructor(lifecycle: Lifecycle, store: OverrideStore, file?: string, origin?: Origin) {
    const base = { config: lifecycle.config, fromEnvironment: origin?.fromEnvironment ?? [] };
    this.lifecycle = lifecycle;
    this.audit = new Audit(lifecycle.log);
    this.live = new LiveConfig(lifecycle, store, this.audit, base);
    this.upkeep = new Upkeep(this.live);
    this.tuner = new Tuner(this.live, this.upkeep);
    this.reloader = new Reloader(this.live, file === undefined ? undefined : new ConfigFile(file, origin));
  }

  get reloads(): Pick<Reloader, 'succeeded' | 'failed' | 'lastSuccessAt' | 'error'> {
    return this.reloader;
  }

  get overrideCount(): number {
    const { overrides, local } = this.live.layers;
    return Object.keys({ ...overrides, ...local }).length;
  }

  get overrideStatus(): ControlStatus['overrides'] {
    const { store, layers, scope } = this.live;
    const [dormant, local] = [[...layers.dormant.keys()], Object.keys(layers.local)];
    return { count: this.overrideCount, dormant, store: store.kind, scope, local, error: store.error };
  }

  get limitsTag(): string {
    return this.live.tag;
  }

  /** Makes the stored overrides live, and from then on follows the file and the store. */
  async start(): Promise<void> {
    await this.upkeep.start();
    this.reloader.start();
  }

  status(): ControlStatus {
    return { ...statusOf(this.lifecycle), config: this.reloader.status, overrides: this.overrideStatus };
  }

  limits(): VersionedLimits {
    return this.live.limits();
  }

  shownConfig(): Tree {
    return this.live.layers.shown();
  }

  tune(patch: unknown, order: Order): Promise<Tuned> {
    return this.tuner.tune(patch, order);
  }

  reset(order: Order): Promise<Tuned> {
    return this.tuner.reset(order);
  }

  reload(source: string): Promise<Reloaded> {
    return this.reloader.reload(source);
  }

  setPaused(connector: string, isPaused: boolean, source: string): void {
    const { lifecycle } = this;
    lifecycle.refuseWhileDraining();
    if (!Object.hasOwn(lifecycle.config.connectors, connector)) {
      throw new ControlError(404, `there is no connector "${connector}"`);
    }
    if (lifecycle.paused.has(connector) === isPaused) return;
    lifecycle.setPaused(connector, isPaused);
    const change = { key: `connectors.${connector}.paused`, before: !isPaused, after: isPaused };
    this.audit.record({ action: isPaused ? 'pause' : 'resume', source }, [change]);
  }

  shutDown(source: string): void {
    this.audit.record({ action: 'shutdown', source }, []);
    void this.lifecycle.stop();
  }
}
