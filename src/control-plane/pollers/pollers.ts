// All the pollers, addressed as one. One that crashes is replaced, and serves once it has caught up.

import { setTimeout as sleep } from 'node:timers/promises';
import { finishesWithin } from '../../core/clock.ts';
import { allocateRows, PollerRow } from '../../core/counters.ts';
import type { Delta, PollerEvents, RequestInProgress, RouteDelta } from '../../core/messages.ts';
import { LOAD_TIMEOUT } from '../../core/module-files.ts';
import type { ControlPlane } from '../control-plane.ts';
import { ControlError } from '../errors.ts';
import { CrashHistory } from './crash-history.ts';
import { PollerThread } from './poller-thread.ts';

/** How long a poller gets for a step that involves no waiting. */
export const PROMPTLY = 2000;
/** A poller gives up on a module by itself, so this passes only if the poller is blocked where it cannot be ended. */
const PREPARE_TIMEOUT = 3 * LOAD_TIMEOUT;

type Parts = Pick<
  ControlPlane,
  'log' | 'logOutput' | 'memory' | 'discovery' | 'listeners' | 'lifecycle' | 'reconciler'
>;
type Command<Result> = (poller: PollerThread['commands'], thread: PollerThread) => Promise<Result>;

export class Pollers {
  readonly threads: PollerThread[];
  readonly crashes: CrashHistory = new CrashHistory();
  isClosing = false;

  private readonly parts: Parts;
  private readonly events: PollerEvents = {
    writeLog: (text) => this.parts.logOutput.writeBatch(text),
    reportTrouble: (name, key, trouble) => this.parts.discovery.upstreams.get(name)?.onTrouble(key, trouble),
  };
  private readonly serving: Set<PollerThread>;
  /** Those that have prepared the routes of the change under way. */
  private prepared = new Set<PollerThread>();
  /** Those that are starting modules which are not live yet. */
  private readonly trying = new Set<PollerThread>();
  /** The pollers that were ended for being stuck, until their replacements listen. */
  private readonly stuck = new Set<number>();
  private spare: PollerThread | undefined = undefined;

  constructor(count: number, parts: Parts) {
    this.parts = parts;
    this.threads = Array.from({ length: count }, (_, index) => this.spawn(index));
    this.serving = new Set(this.threads);
  }

  get isAnyServing(): boolean {
    return this.serving.size > 0;
  }

  get isAnyStuck(): boolean {
    return this.stuck.size > 0 || [...this.serving].some((thread) => thread.isStuck);
  }

  /** For those that serve. Leaves out one that crashes before it answers: `onCrash` has dealt with that. */
  async each<Result>(command: Command<Result>): Promise<Result[]> {
    const answers = [...this.serving].map((thread) =>
      command(thread.commands, thread).then(
        (result) => [result],
        (error: Error) => (thread.hasExited ? [] : Promise.reject(error)),
      ),
    );
    return (await Promise.all(answers)).flat(1) as Result[];
  }

  /** For a step that involves no waiting. False if a poller has not answered in time. */
  eachPromptly(command: Command<unknown>): Promise<boolean> {
    return finishesWithin(PROMPTLY, this.each(command));
  }

  /**
   * Rejects unless every poller has built the routes. If they start users' code, a crash on the way counts as their
   * failure, and they are tried even while no poller serves.
   */
  async prepare(routes: RouteDelta, startsModules: boolean): Promise<void> {
    this.prepared = new Set(this.serving);
    const preparing = startsModules ? this.tryModules(routes) : this.each((poller) => poller.prepare(routes));
    if (!(await finishesWithin(PREPARE_TIMEOUT, Promise.allSettled([preparing]))))
      throw new ControlError(504, 'a poller is stuck, and did not load the routes');
    const failure = (await preparing).find(Boolean);
    if (failure !== undefined) throw new ControlError(400, failure);
  }

  /** Never rejects: a poller that cannot follow is replaced. One that is catching up is told too, but not waited for. */
  async commit(delta: Delta, routes?: RouteDelta): Promise<void> {
    const confirmations = this.threads.map((thread) => {
      const committing = thread.commit(delta, routes && this.prepared.has(thread) ? 'prepared' : routes);
      if (!this.serving.has(thread)) return undefined;
      // It may have joined since the others opened a new port.
      return Promise.all([committing, delta.connectors && thread.listen(this.parts.listeners.bindings)]);
    });
    await Promise.all(confirmations);
  }

  /** Oldest first. A stuck poller's requests are left out, so that the others' can still be seen. */
  async requestsInProgress(limit: number): Promise<RequestInProgress[]> {
    const requests: RequestInProgress[] = [];
    await this.eachPromptly(async (poller) => requests.push(...(await poller.oldestRequests(limit))));
    return requests.toSorted((one, other) => other.ageMs - one.ageMs).slice(0, limit);
  }

  /** No poller is replaced from now on, and one on its way is ended. */
  stopReplacing(): void {
    this.isClosing = true;
    for (const thread of this.threads) if (!this.serving.has(thread)) void thread.terminate();
  }

  async terminate(): Promise<void> {
    this.stopReplacing();
    await Promise.all([...this.threads, this.spare].map((thread) => thread?.terminate()));
  }

  private async tryModules(routes: RouteDelta): Promise<(string | undefined)[]> {
    const tryOn = (thread: PollerThread, delta: RouteDelta): Promise<string | undefined> => {
      this.trying.add(thread);
      return thread.commands
        .prepare(delta)
        .catch((error: Error) => `a poller ended while it loaded the modules: ${error.message}`)
        .finally(() => this.trying.delete(thread));
    };
    if (this.isAnyServing || this.isClosing) return this.each((_, thread) => tryOn(thread, routes));

    // To refuse would be wrong, since these may be the routes that end a crash loop.
    const data = this.parts.memory.dataFor(0);
    const memory = { ...data.memory, pollerRow: allocateRows(PollerRow, 1)[0]! };
    const spare = new PollerThread({ ...data, memory }, this.events, () => {});
    this.spare = spare;
    const valves = new Map([...(this.parts.reconciler.snapshot().routes?.valves ?? []), ...routes.valves]);
    const failure = await tryOn(spare, { ...routes, valves });
    await finishesWithin(PROMPTLY, spare.commands.closeModules());
    await spare.terminate();
    return [failure];
  }

  private spawn(index: number): PollerThread {
    const thread = new PollerThread(this.parts.memory.dataFor(index), this.events, (error) => {
      if (this.serving.delete(thread) && thread.wasStuck) this.stuck.add(index);
      const delay = this.crashes.record(this.trying.has(thread));
      if (this.parts.lifecycle.onCrash(index, error)) void this.replace(index, delay);
    });
    return thread;
  }

  /** A poller takes commands in order, so it has every change since its snapshot before it listens. */
  private async replace(index: number, delay: number): Promise<void> {
    await sleep(delay, undefined, { ref: false });
    if (this.isClosing) return;
    const thread = this.spawn(index);
    this.threads[index] = thread;
    const { delta, routes } = this.parts.reconciler.snapshot();
    if (!(await thread.commit(delta, routes)) || this.isClosing) return;
    this.serving.add(thread);
    if (!(await thread.listen(this.parts.listeners.bindings))) return;
    this.stuck.delete(index);
    this.parts.log.info({ poller: index }, 'a poller has been replaced');
  }
}
