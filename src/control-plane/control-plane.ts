// Wires the control plane together. This is all that the admin server and an embedding program hold of it.

import type { Logger } from 'pino';
import type { Config } from '../core/config/schema.ts';
import { createLogger } from '../core/log/logger.ts';
import { type BoundAddress, boundAddress } from './addresses.ts';
import { Audit } from './audit.ts';
import { Discovery } from './discovery/discovery.ts';
import { ControlError } from './errors.ts';
import { PeerGroup } from './fleet/peers.ts';
import { shareRateLimits } from './fleet/rate-limits.ts';
import { Lifecycle } from './lifecycle.ts';
import { LogOutput } from './log-output.ts';
import { Model } from './model/model.ts';
import { creationOf } from './model/resources.ts';
import { Listeners } from './pollers/listeners.ts';
import { Pollers } from './pollers/pollers.ts';
import { SharedMemory } from './pollers/shared-memory.ts';
import { pollerCount } from './pollers/sizing.ts';
import { Reconciler } from './reconciler.ts';
import { Certificates } from './sources/certificates/certificates.ts';
import { FileSource } from './sources/file/file-source.ts';
import type { Origin } from './sources/file/read-text.ts';
import type { GatewaySource } from './sources/gateway-api/gateway-source.ts';
import { OverrideSource } from './sources/overrides/override-source.ts';

export class ControlPlane {
  readonly logOutput: LogOutput = new LogOutput();
  readonly log: Logger;
  readonly audit: Audit;
  readonly model: Model;
  /** What is in effect. */
  readonly config: Config;

  readonly certificates: Certificates = new Certificates();
  readonly discovery: Discovery;
  readonly peers: PeerGroup;
  readonly memory: SharedMemory;
  readonly pollers: Pollers;
  readonly listeners: Listeners;
  readonly lifecycle: Lifecycle;
  readonly reconciler: Reconciler;

  readonly file: FileSource;
  readonly overrides: OverrideSource;
  gatewayApi: GatewaySource | undefined = undefined;

  /** Spawns the pollers, which build their routes and open nothing yet. If it throws, nothing has been started. */
  constructor(config: Config, file?: string, origin?: Origin) {
    this.certificates.prepare(creationOf(config))();
    this.model = new Model(config, origin?.fromEnvironment ?? []);
    this.config = this.model.config;
    this.log = createLogger(config.log.level, this.logOutput);
    this.audit = new Audit(this.log);
    this.peers = new PeerGroup(config.admin, this.log);
    const usePeers = this.peers.prepare(creationOf(config));

    const count = pollerCount(config.pollers, this.log);
    this.memory = new SharedMemory(this.config, count, this.logOutput.budget, this.peers);
    this.discovery = new Discovery(this.log, this.certificates, (upstream, endpoints) =>
      this.reconciler.setEndpoints(upstream, endpoints),
    );
    this.pollers = new Pollers(count, this);
    this.listeners = new Listeners(this.pollers);
    this.lifecycle = new Lifecycle(this);
    this.lifecycle.closeLast(() => this.discovery.stop());
    this.lifecycle.closeLast(() => this.peers.stop());
    this.lifecycle.closeLast(shareRateLimits(this));
    usePeers();
    this.reconciler = new Reconciler(this);

    this.file = new FileSource(this, config, file, origin);
    this.overrides = new OverrideSource(this);
  }

  /** Those of the connectors that listen. */
  get addresses(): Record<string, BoundAddress> {
    const addresses = Object.entries(this.config.connectors).flatMap(([name, { host, tls }]) => {
      const port = this.listeners.bindings.get(name)?.port;
      return port === undefined ? [] : [[name, boundAddress({ host, port }, tls ? 'https' : 'http')]];
    });
    return Object.fromEntries(addresses);
  }

  /** Makes the stored overrides live, and from then on follows every source. */
  async startSources(): Promise<void> {
    this.lifecycle.closeLast(
      this.certificates.watch(this.log, (ids) => this.reconciler.renewCertificates(ids)),
    );
    this.lifecycle.closeLast(await this.overrides.start());
    this.lifecycle.closeLast(this.file.watch());
  }

  async openConnectors(): Promise<void> {
    await this.reconciler.openConnectors();
    // Only now, so that a Gateway's port that cannot be opened does not fail the start.
    if (this.config.gatewayApi?.enabled) {
      const { GatewaySource } = await import('./sources/gateway-api/gateway-source.ts');
      const source = new GatewaySource(this, this.config.gatewayApi);
      this.gatewayApi = source;
      this.lifecycle.closeLast(() => source.stop());
      source.start();
    }
    this.lifecycle.onStarted();
  }

  setPaused(connector: string, isPaused: boolean, source: string): void {
    this.lifecycle.refuseWhileDraining();
    if (!this.memory.connectors.has(connector))
      throw new ControlError(404, `there is no connector "${connector}"`);
    if (this.memory.paused.has(connector) === isPaused) return;
    this.memory.setPaused(connector, isPaused);
    const change = { key: `connectors.${connector}.paused`, before: !isPaused, after: isPaused };
    this.audit.record({ action: isPaused ? 'pause' : 'resume', source }, [change]);
  }

  shutDown(source: string): void {
    this.audit.record({ action: 'shutdown', source }, []);
    void this.lifecycle.stop();
  }
}
