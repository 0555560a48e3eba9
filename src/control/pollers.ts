// All the pollers, addressed as one. One that crashes is replaced, and hears no command until it has caught up.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Config, ConnectorConfig } from '../config/schema.ts';
import type { Binding } from '../connector/listener.ts';
import { finishesWithin } from '../io/deadline.ts';
import { LOAD_TIMEOUT } from '../modules/load.ts';
import type { Layout, Plan, PollerEvents } from '../poller/protocol.ts';
import { allocateRows, PollerRow } from '../telemetry/counters.ts';
import { type BoundAddress, boundAddress, claimPort, type Endpoint, listenError } from './addresses.ts';
import { ControlError } from './control-error.ts';
import { CrashHistory } from './crash-history.ts';
import { PROMPTLY } from './drain.ts';
import { canSharePorts } from './poller-count.ts';
import { PollerThread } from './poller-thread.ts';
import { whileClaiming } from './port-lock.ts';

/** A poller gives up on a module by itself, so this passes only if the poller is blocked where it cannot be ended. */
const PREPARE_TIMEOUT = 3 * LOAD_TIMEOUT;

/** What the pollers need of the gateway. Plans and layouts are those of the configuration that is live. */
export interface PollerOwner {
  readonly config: Config;
  readonly log: Logger;
  planFor(poller: number): Plan;
  layoutFor(poller: number): Layout;
  /** The poller is gone. True asks for a replacement. */
  onCrash(poller: number, error: Error): boolean;
}

type Command<Result> = (poller: PollerThread['commands'], index: number) => Promise<Result>;

export class Pollers {
  readonly threads: PollerThread[];
  readonly crashes: CrashHistory = new CrashHistory();

  private readonly count: number;
  private readonly owner: PollerOwner;
  private readonly events: PollerEvents;
  private readonly serving: Set<PollerThread>;
  private readonly bindings = new Map<string, Binding>();
  private readonly closing = new AbortController();
  /** The pollers that were ended for being stuck, until their replacements listen. */
  private readonly stuck = new Set<number>();
  /** Those that are starting modules which are not live yet. */
  private readonly trying = new Set<PollerThread['commands']>();
  private standIn: PollerThread | undefined = undefined;
  /** Replacements that have begun to serve. */
  private joined = 0;

  constructor(count: number, owner: PollerOwner, events: PollerEvents) {
    this.count = count;
    this.owner = owner;
    this.events = events;
    this.threads = Array.from({ length: count }, (_, index) => this.spawn(index));
    this.serving = new Set(this.threads);
  }

  get isAnyServing(): boolean {
    return this.serving.size > 0;
  }

  get isAnyStuck(): boolean {
    return this.stuck.size > 0 || [...this.serving].some((thread) => thread.isStuck);
  }

  /** Leaves out a poller that crashes before it answers: `onCrash` has dealt with that. */
  async each<Result>(command: Command<Result>): Promise<Result[]> {
    const answers = this.threads.map(async (thread, index) => {
      if (!this.serving.has(thread)) return [];
      try {
        return [await command(thread.commands, index)];
      } catch (error) {
        if (thread.hasExited) return [];
        throw error;
      }
    });
    return (await Promise.all(answers)).flat(1) as Result[];
  }

  /** Sends a command whose answer nobody waits for. */
  tell(command: Command<unknown>): void {
    this.each(command).catch((error: Error) =>
      this.owner.log.error({ err: error }, 'a poller refused a command'),
    );
  }

  /**
   * Has every poller load these routes, or rejects with none changed. The result makes them live. If they start
   * users' code, a crash on the way counts as their failure, and they are tried even while no poller serves.
   */
  async stage(
    layoutFor: (poller: number) => Layout,
    startsModules: boolean = false,
  ): Promise<() => Promise<void>> {
    const { joined } = this;
    const preparing = startsModules
      ? this.prepareModules(layoutFor)
      : this.each((poller, index) => poller.prepare(layoutFor(index)));
    const isSettled = await finishesWithin(PREPARE_TIMEOUT, Promise.allSettled([preparing]));
    const failure = isSettled
      ? (await preparing).find(Boolean)
      : 'a poller is stuck, and did not load the routes';
    if (failure !== undefined) {
      this.tell((poller) => poller.discard());
      throw new ControlError(isSettled ? 400 : 504, failure);
    }
    return async () => {
      if (joined !== this.joined) await (await this.stage(layoutFor))();
      else await this.each((poller, index) => poller.commit(this.owner.planFor(index)));
    };
  }

  async listen(connector: string, wanted: ConnectorConfig): Promise<BoundAddress> {
    const binding = await this.bind(connector, wanted).catch((cause: Error) => {
      throw listenError(`connector ${connector}`, wanted, cause);
    });
    this.bindings.set(connector, binding);
    return boundAddress({ host: wanted.host, port: binding.port }, wanted.tls ? 'https' : 'http');
  }

  /** No poller is replaced from now on, and one on its way is ended. */
  stopReplacing(): void {
    this.closing.abort();
    for (const thread of this.threads) if (!this.serving.has(thread)) void thread.terminate();
  }

  async terminate(): Promise<void> {
    this.stopReplacing();
    await Promise.all([...this.threads, this.standIn].map((thread) => thread?.terminate()));
  }

  private async prepareModules(layoutFor: (poller: number) => Layout): Promise<(string | undefined)[]> {
    const prepare = (poller: PollerThread['commands'], index: number): Promise<string | undefined> => {
      this.trying.add(poller);
      return poller
        .prepare(layoutFor(index))
        .catch((error: Error) => `a poller ended while it loaded the modules: ${error.message}`)
        .finally(() => this.trying.delete(poller));
    };
    if (this.isAnyServing || this.closing.signal.aborted) return this.each(prepare);
    // To refuse would be wrong, since these may be the routes that end a crash loop.
    const plan = this.owner.planFor(0);
    const memory = { ...plan.memory, vitals: allocateRows(PollerRow, 1)[0]! };
    const standIn = new PollerThread({ ...plan, memory }, this.count, this.events, () => {});
    this.standIn = standIn;
    const failure = await prepare(standIn.commands, 0);
    await finishesWithin(PROMPTLY, standIn.commands.closeModules());
    await standIn.terminate();
    return [failure];
  }

  private bind(connector: string, { host, port }: Endpoint): Promise<Binding> {
    if (!canSharePorts()) return this.open(connector, { host, port, reusePort: false });
    return whileClaiming(port, async () =>
      this.open(connector, { ...(await claimPort({ host, port })), reusePort: true }),
    );
  }

  private async open(connector: string, binding: Binding): Promise<Binding> {
    for (const result of await this.each((poller) => poller.listen(connector, binding))) {
      if (!('port' in result)) throw Object.assign(new Error(), result);
      binding.port = result.port;
    }
    return binding;
  }

  private spawn(index: number): PollerThread {
    const thread = new PollerThread(this.owner.planFor(index), this.count, this.events, (error) => {
      if (this.serving.delete(thread) && thread.wasStuck) this.stuck.add(index);
      const delay = this.trying.has(thread.commands) ? this.crashes.recordHarmless() : this.crashes.record();
      if (this.owner.onCrash(index, error)) void this.replace(index, delay);
    });
    return thread;
  }

  private async replace(index: number, delay: number): Promise<void> {
    await sleep(delay, undefined, { ref: false });
    if (this.closing.signal.aborted) return;
    const thread = this.spawn(index);
    this.threads[index] = thread;
    await this.catchUp(thread, index).catch((error: Error) => thread.crash(error));
  }

  private async catchUp(thread: PollerThread, index: number): Promise<void> {
    const { owner } = this;
    const { commands } = thread;
    for (let loaded: Config | undefined; loaded !== owner.config; ) {
      loaded = owner.config;
      const failure = await commands.prepare(owner.layoutFor(index));
      if (failure !== undefined) throw new Error(failure);
      if (loaded === owner.config) await commands.commit(owner.planFor(index));
      else await commands.discard();
    }
    if (this.closing.signal.aborted) return;
    // All of these are sent at once, so that no later command can come between them.
    const tuning = commands.tune(owner.planFor(index).settings);
    const listening = [...this.bindings].map(([connector, binding]) => commands.listen(connector, binding));
    this.serving.add(thread);
    this.joined++;
    const [results] = await Promise.all([Promise.all(listening), tuning]);
    for (const result of results) if ('message' in result) throw new Error(result.message);
    this.stuck.delete(index);
    owner.log.info({ poller: index }, 'a poller has been replaced');
  }
}
