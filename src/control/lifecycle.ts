// The gateway's one state machine: it starts from the inside out and stops from the outside in.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Config } from '../config/schema.ts';
import { Discovery } from '../discovery/discovery.ts';
import { finishesWithin } from '../io/deadline.ts';
import type { Layout, Plan, Settings } from '../poller/protocol.ts';
import type { RequestInProgress } from '../poller/requests.ts';
import { LogOutput } from '../telemetry/log-output.ts';
import { createLogger } from '../telemetry/logger.ts';
import { Keyring } from '../tls/keyring.ts';
import type { BoundAddress } from './addresses.ts';
import { ControlError } from './control-error.ts';
import { drain, PROMPTLY } from './drain.ts';
import { pollerCount } from './poller-count.ts';
import { type PollerOwner, Pollers } from './pollers.ts';
import { haveSameLayout, settingsOf, unbound } from './settings.ts';
import { type Allocation, SharedState } from './shared-state.ts';
import { StartError } from './start-error.ts';
import { newUses, TrialImports } from './trial-imports.ts';

const CLOSE_TIMEOUT = 3000;

/** `stopping` is the shutdown delay: no longer ready, still accepting. */
export const STATES = ['starting', 'running', 'stopping', 'draining', 'stopped'] as const;
export type State = (typeof STATES)[number];

export interface StopOptions {
  /** Close the listeners at once, without `shutdown.delay`. */
  skipDelay?: boolean;
}

export interface StopResult {
  /** False if a request was cut or refused at the deadline, or if the gateway failed. */
  complete: boolean;
}

export class Lifecycle implements PollerOwner {
  state: State = 'starting';
  config: Config;
  readonly log: Logger;
  readonly shared: SharedState;
  readonly pollers: Pollers;
  readonly discovery: Discovery;
  readonly keyring: Keyring;
  readonly paused: Set<string> = new Set();
  readonly stopped: Promise<StopResult>;

  private readonly output = new LogOutput();
  private readonly closers: (() => Promise<unknown>)[] = [];
  private readonly trials: TrialImports;
  private readonly loaded: Promise<void>;
  private isStopping = false;
  private requestStop: (options: StopOptions) => void = () => {};
  /** What ended a poller that was not replaced. */
  private failure: Error | undefined = undefined;

  /** Spawns the pollers, which build their handlers and executor and open nothing yet. */
  constructor(config: Config) {
    this.config = config;
    this.keyring = new Keyring(config);
    this.log = createLogger(config.log.level, this.output);
    const count = pollerCount(config.pollers, this.log);
    this.shared = new SharedState(config, count, this.output.budget);
    this.discovery = new Discovery(this.log, this.keyring, (upstream, endpoints) =>
      this.pollers.tell((poller) => poller.setEndpoints(upstream, endpoints)),
    );
    this.discovery.configure(config.upstreams);
    this.shared.applyLimits(this.settings, this.paused);
    this.pollers = new Pollers(count, this, {
      writeLog: (text) => this.output.writeBatch(text),
      reportTrouble: (upstream, key, trouble) =>
        this.discovery.rosters.get(upstream)?.onTrouble(key, trouble),
    });
    this.keyring.watch(this.log, () => this.pollers.tell((poller) => poller.tune(this.settings)));
    this.trials = new TrialImports(count);
    this.loaded = this.loadFirstRoutes();
    this.loaded.catch(() => {}); // openConnectors reports it
    this.stopped = new Promise<StopOptions>((resolve) => {
      this.requestStop = resolve;
    }).then((options) => this.shutDown(options));
  }

  /** Why no traffic should be sent here, if there is a reason. */
  get whyNotReady(): string | undefined {
    if (this.state !== 'running') return this.state;
    if (this.pollers.isAnyStuck) return 'a poller is stuck';
    if (!this.pollers.isAnyServing) return 'a poller crashed';
    return this.paused.size < Object.keys(this.config.connectors).length ? undefined : 'paused';
  }

  get isDraining(): boolean {
    return this.state === 'draining' || this.state === 'stopped';
  }

  /** What only a restart of the process can mend, if anything. */
  get ailment(): string | undefined {
    if (this.pollers.threads.some((thread) => thread.isStuck)) return 'a poller is stuck';
    return this.pollers.crashes.isLoop ? 'pollers keep crashing' : undefined;
  }

  /** The drain owns the limits: it opens paused connectors, and shuts every gate at its deadline. */
  refuseWhileDraining(): void {
    if (this.isDraining) throw new ControlError(503, 'the gateway is shutting down');
  }

  /** Registers something to close after everything else, the last registered first. */
  closeLast(close: () => Promise<unknown>): void {
    this.closers.unshift(close);
  }

  async openConnectors(): Promise<Record<string, BoundAddress>> {
    await this.loaded;
    await this.pollers.each((poller) => poller.ready());
    const addresses: Record<string, BoundAddress> = {};
    for (const [name, connector] of Object.entries(this.config.connectors)) {
      addresses[name] = await this.pollers.listen(name, connector);
    }
    if (this.failure) throw new StartError(`a poller crashed while starting: ${this.failure.message}`);
    this.state = 'running';
    return addresses;
  }

  /**
   * Has every poller load what `config` needs, and rejects with nothing changed if one cannot. The result makes it
   * live, and resolves once it is so in every poller. `config` may differ in nothing that needs a restart.
   */
  async prepare(config: Config): Promise<() => Promise<unknown>> {
    await this.loaded;
    const useCertificates = this.keyring.prepare(config);
    if (haveSameLayout(config, this.config)) {
      return async () => {
        useCertificates();
        const settings = this.configure(config);
        await this.pollers.each((poller) => poller.tune(settings));
      };
    }
    const uses = newUses(config, this.config);
    await this.trials.run(uses);
    const allocation = this.shared.allocate(config);
    const commitRoutes = await this.pollers.stage(
      (poller) => this.layoutFor(poller, config, allocation),
      uses.length > 0,
    );
    await this.trials.remember(uses);
    return async () => {
      this.shared.adopt(allocation, this.config);
      useCertificates();
      this.configure(config);
      await commitRoutes();
    };
  }

  /** Oldest first. A stuck poller's requests are left out, so that the others' can still be seen. */
  async requestsInProgress(limit: number): Promise<RequestInProgress[]> {
    const requests: RequestInProgress[] = [];
    const gathering = this.pollers.each(async (poller) =>
      requests.push(...(await poller.oldestRequests(limit))),
    );
    await finishesWithin(PROMPTLY, gathering);
    return requests.toSorted((one, other) => other.ageMs - one.ageMs).slice(0, limit);
  }

  setPaused(connector: string, isPaused: boolean): void {
    if (isPaused) this.paused.add(connector);
    else this.paused.delete(connector);
    this.shared.applyLimits(this.settings, this.paused);
  }

  stop(options: StopOptions = {}): Promise<StopResult> {
    this.requestStop(options);
    return this.stopped;
  }

  planFor(poller: number): Plan {
    return { poller, settings: this.settings, memory: this.shared.memoryFor(poller) };
  }

  layoutFor(poller: number, { routes, valves }: Config = this.config, allocation?: Allocation): Layout {
    return { routes, valves, memory: this.shared.memoryFor(poller, allocation) };
  }

  onCrash(poller: number, error: Error): boolean {
    const isReplaced = this.state === 'running' && !this.isStopping;
    this.log.error({ err: error, poller }, 'a poller crashed');
    this.shared.forfeit(poller);
    if (!isReplaced) this.failure = error;
    return isReplaced;
  }

  private get settings(): Settings {
    return settingsOf(this.config, this.discovery, this.keyring);
  }

  private configure(config: Config): Settings {
    this.config = config;
    this.discovery.configure(config.upstreams);
    const { settings } = this;
    this.log.level = config.log.level;
    this.shared.applyLimits(settings, this.paused);
    return settings;
  }

  private async loadFirstRoutes(): Promise<void> {
    const uses = newUses(this.config);
    const commitRoutes = await this.pollers
      .stage((poller) => this.layoutFor(poller), uses.length > 0)
      .catch((error: Error) => {
        throw error instanceof ControlError
          ? new StartError(error.message, error.statusCode === 400 ? 2 : 1)
          : error;
      });
    await commitRoutes();
    await this.trials.remember(uses);
  }

  private async shutDown({ skipDelay }: StopOptions): Promise<StopResult> {
    const wasRunning = this.state === 'running';
    this.isStopping = true;
    const complete = wasRunning && (await this.finishTraffic(skipDelay)) && !this.failure;
    await this.closeModules();
    await finishesWithin(
      PROMPTLY,
      this.pollers.each((poller) => poller.stop()),
    );
    this.discovery.stop();
    this.keyring.stop();
    await Promise.all([this.pollers.terminate(), this.trials.stop()]);
    this.shared.shutGates();
    this.state = 'stopped';
    if (wasRunning) this.log.info({ complete }, 'stopped');
    await this.output.flush();
    for (const close of this.closers) await close();
    return { complete };
  }

  private async closeModules(): Promise<void> {
    const closing = this.pollers.each((poller) => poller.closeModules());
    if (!(await finishesWithin(CLOSE_TIMEOUT, closing))) this.log.warn('a module did not close in time');
  }

  private async finishTraffic(skipDelay: boolean = false): Promise<boolean> {
    const delay = skipDelay ? 0 : this.config.shutdown.delay;
    this.pollers.stopReplacing();
    // Before the state changes, so that whoever sees /readyz fail also sees connections close.
    await finishesWithin(
      PROMPTLY,
      this.pollers.each((poller) => poller.closeAfterResponses()),
    );
    this.state = 'stopping';
    this.log.info({ delayMs: delay }, 'stopping');
    await sleep(delay);

    this.state = 'draining';
    this.log.info('draining');
    // What waits in a paused connector's accept queue is served too.
    for (const connector of this.paused) this.setPaused(connector, false);
    return drain(this.pollers, this.shared, unbound(this.config.shutdown), this.log);
  }
}
