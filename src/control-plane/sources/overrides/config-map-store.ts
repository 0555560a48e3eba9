// Keeps overrides in a ConfigMap that every replica follows. While it cannot be used, the last good ones stay.

import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { now } from '../../../core/clock.ts';
import { ControlError } from '../../errors.ts';
import { ApiError, type Bound } from '../../kubernetes/api-call.ts';
import { type ConfigMap, ConfigMapClient, type Reading } from '../../kubernetes/config-map.ts';
import type { Overrides } from '../../model/overrides.ts';
import { SerialQueue } from '../../serial-queue.ts';
import { decode, encode, NOTHING_STORED, type OverrideStore, type Stored } from './store.ts';

const KEY = 'overrides.json';
const CONFLICT = 409;
const CALL_TIMEOUT = 3000;
/** A quiet watch looks just like a dead connection, so none is trusted for longer than this. */
const WATCH_SECONDS = 15;
const MIN_PAUSE = 100;
const MAX_PAUSE = 2000;
/** No attempt at an update begins later than this after it was asked for, however many were ahead of it. */
const UPDATE_TIMEOUT = 5000;
const MAX_CONFLICT_PAUSE = 50;
/** Ends a watch whose event could not be followed up, so that the read is tried again. */
const READ_FAILED = Symbol();

export class ConfigMapStore implements OverrideStore {
  readonly kind = 'configMap';

  private readonly client: ConfigMapClient;
  private readonly log: Logger;
  /** Reads and writes go one at a time, so that an older answer never replaces a newer one. */
  private readonly calls = new SerialQueue();
  private readonly updates = new SerialQueue();
  private readonly problems: { read?: string; watch?: string } = {};
  private stored = NOTHING_STORED;
  /** What `stored` was read from. Undefined while there is nothing that may be written over. */
  private configMap: ConfigMap | undefined;
  private firstRead: Promise<unknown> | undefined;
  private isReadDue = false;
  private isClosed = false;
  private readonly running = new Set<AbortController>();
  private onChange = (): void => {};

  constructor(name: string, log: Logger, env: NodeJS.ProcessEnv = process.env) {
    this.client = new ConfigMapClient(name, env);
    this.log = log;
  }

  get error(): string | undefined {
    return this.problems.read ?? this.problems.watch;
  }

  /** Only the first call waits for the API server. */
  async load(): Promise<Stored> {
    this.firstRead ??= this.read();
    await this.firstRead;
    return this.stored;
  }

  update(edit: (current: Stored) => Overrides): Promise<void> {
    const deadline = now() + UPDATE_TIMEOUT;
    return this.updates.run(async () => {
      while (now() < deadline) {
        const current = await this.refresh();
        if (await this.save({ revision: current.revision + 1, overrides: edit(current) }, current)) return;
        await sleep(Math.random() * MAX_CONFLICT_PAUSE);
      }
      if (this.error) throw new ControlError(503, `nothing was changed: ${this.error}`);
      throw new ControlError(409, 'others keep changing the overrides; try again');
    });
  }

  /** What it holds at this moment. Rejects if that is unknown, or must not be replaced. */
  async refresh(): Promise<Stored> {
    await this.read();
    if (this.configMap) return this.stored;
    throw unavailable(this.problems.read);
  }

  /** False if someone else has written since `previous`. */
  save(next: Stored, previous: Stored): Promise<boolean> {
    return this.queued(async (bound) => {
      const { configMap, client } = this;
      if (!configMap || !isDeepStrictEqual(previous, this.stored)) return false;
      try {
        const data = { ...configMap.data, [KEY]: encode(next) };
        this.configMap = await client.replace({ ...configMap, data }, bound);
        this.stored = next;
        return true;
      } catch (error) {
        const isRefusal = error instanceof ApiError && error.status < 500;
        if (isRefusal && error.status === CONFLICT) return false;
        const problem = this.cannot('write', error);
        this.log.error({ error: problem }, 'overrides could not be stored');
        if (isRefusal) throw unavailable(problem);
        throw new ControlError(504, `${problem}. The change may have been stored: read the limits to see`);
      }
    });
  }

  watch(onChange: () => void): () => void {
    this.onChange = onChange;
    void this.follow();
    return () => {
      this.isClosed = true;
      for (const call of this.running) call.abort();
    };
  }

  /** However a watch ends, 410 Gone included, the cure is the same: read again, and watch from there. */
  private async follow(): Promise<void> {
    let pause = MIN_PAUSE;
    while (!this.isClosed) {
      const from = await this.read();
      const began = performance.now();
      if (from !== undefined) await this.watchFrom(from);
      pause = performance.now() - began > MAX_PAUSE ? MIN_PAUSE : Math.min(pause * 2, MAX_PAUSE);
      // Replicas lose their watches together, and should not return together.
      await sleep(pause * (0.5 + Math.random() / 2), undefined, { ref: false });
    }
  }

  private async watchFrom(from: string): Promise<void> {
    const watcher = {
      from,
      seconds: WATCH_SECONDS,
      onOpen: (): void => this.report('watch', undefined),
      onEvent: (): void => this.readSoon(watch),
    };
    const watch = new AbortController();
    await this.within(WATCH_SECONDS * 1000 + CALL_TIMEOUT, watch, (bound) =>
      this.client.watch(watcher, bound),
    ).catch((error: Error) => {
      if (watch.signal.reason !== READ_FAILED) this.report('watch', this.cannot('watch', error));
    });
  }

  /** An event's own content is not used, as it may be older than this replica's last read or write. */
  private readSoon(watch: AbortController): void {
    if (this.isReadDue) return;
    this.isReadDue = true;
    void this.read().then((version) => version ?? watch.abort(READ_FAILED));
  }

  /** Never rejects. Resolves with the version to watch from, if the API server gave one. */
  private read(): Promise<string | undefined> {
    return this.queued(async (bound) => {
      this.isReadDue = false;
      try {
        const reading = await this.client.read(bound);
        this.adopt(reading);
        return reading.resourceVersion;
      } catch (error) {
        this.setAside(this.cannot('read', error));
        return undefined;
      }
    });
  }

  private adopt({ configMap, namespace }: Reading): void {
    const title = `ConfigMap ${namespace}/${this.client.name}`;
    const text = configMap?.data?.[KEY];
    const stored = text === undefined ? NOTHING_STORED : decode(text);
    if (!configMap) {
      this.setAside(`${title} does not exist`);
    } else if (!stored) {
      this.setAside(`${KEY} in ${title} is damaged or from a newer Weir; mend it or remove that key`);
    } else {
      const hasChanged = !isDeepStrictEqual(stored, this.stored);
      this.configMap = configMap;
      this.stored = stored;
      this.report('read', undefined);
      if (hasChanged) this.onChange();
    }
  }

  private setAside(problem: string): void {
    this.configMap = undefined;
    this.report('read', problem);
  }

  private report(activity: 'read' | 'watch', problem: string | undefined): void {
    const before = this.error;
    this.problems[activity] = problem;
    if (this.isClosed || this.error === before) return;
    if (this.error) this.log.warn({ error: this.error }, 'fleet-wide tuning is unavailable');
    else this.log.info('fleet-wide tuning is available again');
  }

  private cannot(verb: string, error: unknown): string {
    return `cannot ${verb} ConfigMap ${this.client.name}: ${(error as Error).message}`;
  }

  /** The wait in the queue counts towards the time allowed. */
  private queued<Result>(call: (bound: Bound) => Promise<Result>): Promise<Result> {
    return this.within(CALL_TIMEOUT, new AbortController(), (bound) => this.calls.run(() => call(bound)));
  }

  private async within<Result>(
    milliseconds: number,
    controller: AbortController,
    call: (bound: Bound) => Promise<Result>,
  ): Promise<Result> {
    if (this.isClosed) controller.abort();
    const timer = setTimeout(() => controller.abort(), milliseconds);
    this.running.add(controller);
    return call({ signal: controller.signal, deadline: performance.now() + milliseconds }).finally(() => {
      clearTimeout(timer);
      this.running.delete(controller);
    });
  }
}

function unavailable(problem: string | undefined): ControlError {
  return new ControlError(
    503,
    `nothing was changed: ${problem}. To tune this replica alone, use ?scope=local or weir tune --local`,
  );
}
