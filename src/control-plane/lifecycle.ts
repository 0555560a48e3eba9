// The gateway's one state machine, and the shutdown that it ends in: pause the connectors, drain the executor, stop.

import { setTimeout as sleep } from 'node:timers/promises';
import { finishesWithin, now } from '../core/clock.ts';
import type { Config } from '../core/config/schema.ts';
import type { ControlPlane } from './control-plane.ts';
import { ControlError, StartError } from './errors.ts';
import { unbound } from './pollers/shared-memory.ts';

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

type Parts = Pick<ControlPlane, 'log' | 'logOutput' | 'config' | 'memory' | 'pollers' | 'gatewayApi'>;

export class Lifecycle {
  state: State = 'starting';
  readonly stopped: Promise<StopResult>;

  private readonly parts: Parts;
  private readonly closers: (() => unknown)[] = [];
  private requestStop: (options: StopOptions) => void = () => {};
  /** What ended a poller that was not replaced. */
  private failure: Error | undefined = undefined;

  constructor(parts: Parts) {
    this.parts = parts;
    this.stopped = new Promise<StopOptions>((resolve) => {
      this.requestStop = resolve;
    }).then((options) => this.shutDown(options));
  }

  /** Why no traffic should be sent here, if there is a reason. */
  get whyNotReady(): string | undefined {
    const { pollers, memory, gatewayApi } = this.parts;
    if (this.state !== 'running') return this.state;
    if (gatewayApi?.isReady === false) return "waiting for the cluster's routes";
    if (pollers.isAnyStuck) return 'a poller is stuck';
    if (!pollers.isAnyServing) return 'a poller crashed';
    return memory.paused.size < memory.connectors.size ? undefined : 'paused';
  }

  /** What only a restart of the process can mend, if anything. */
  get whyNotHealthy(): string | undefined {
    const { threads, crashes } = this.parts.pollers;
    if (threads.some((thread) => thread.isStuck)) return 'a poller is stuck';
    return crashes.isLoop ? 'pollers keep crashing' : undefined;
  }

  get isDraining(): boolean {
    return this.state === 'draining' || this.state === 'stopped';
  }

  /** The drain owns the limits: it opens paused connectors, and shuts them all at its deadline. */
  refuseWhileDraining(): void {
    if (this.isDraining) throw new ControlError(503, 'the gateway is shutting down');
  }

  /** Registers something to close after the pollers, the last registered first. */
  closeLast(close: () => unknown): void {
    this.closers.unshift(close);
  }

  onStarted(): void {
    if (this.failure) throw new StartError(`a poller crashed while starting: ${this.failure.message}`);
    this.state = 'running';
  }

  /** True if the poller is to be replaced. */
  onCrash(poller: number, error: Error): boolean {
    const isReplaced = this.state === 'running' && !this.parts.pollers.isClosing;
    this.parts.log.error({ err: error, poller }, 'a poller crashed');
    this.parts.memory.releaseAllOf(poller);
    if (!isReplaced) this.failure = error;
    return isReplaced;
  }

  stop(options: StopOptions = {}): Promise<StopResult> {
    this.requestStop(options);
    return this.stopped;
  }

  private async shutDown({ skipDelay }: StopOptions): Promise<StopResult> {
    const { log, logOutput, memory, pollers } = this.parts;
    const wasRunning = this.state === 'running';
    pollers.stopReplacing();
    const complete = wasRunning && (await this.finishTraffic(skipDelay)) && !this.failure;

    const closing = pollers.each((poller) => poller.closeModules());
    if (!(await finishesWithin(CLOSE_TIMEOUT, closing))) log.warn('a module did not close in time');
    await pollers.eachPromptly((poller) => poller.stop());
    await pollers.terminate();
    memory.shut();

    this.state = 'stopped';
    if (wasRunning) log.info({ complete }, 'stopped');
    await logOutput.flush();
    for (const close of this.closers) await close();
    return { complete };
  }

  private async finishTraffic(skipDelay: boolean = false): Promise<boolean> {
    const { log, config, memory, pollers } = this.parts;
    const delay = skipDelay ? 0 : config.shutdown.delay;
    // Before the state changes, so that whoever sees /readyz fail also sees connections close.
    await pollers.eachPromptly((poller) => poller.closeAfterResponses());
    this.state = 'stopping';
    log.info({ delayMs: delay }, 'stopping');
    await sleep(delay);

    this.state = 'draining';
    log.info('draining');
    // What waits in a paused connector's accept queue is served too.
    for (const connector of memory.paused) memory.setPaused(connector, false);
    const shutdown = unbound(config.shutdown);
    return (await finishesWithin(shutdown.timeout, this.drain(shutdown))) || this.cutRemaining();
  }

  private async drain({ idleGrace, timeout }: Config['shutdown']): Promise<void> {
    const { pollers } = this.parts;
    const deadline = now() + timeout;
    await pollers.each((poller) => poller.closeListeners());
    await pollers.each((poller) => poller.drainRequests(idleGrace));
    await pollers.each((poller) => poller.drainStreams(deadline - now()));
  }

  /** True if no request was lost. */
  private async cutRemaining(): Promise<boolean> {
    const { log, memory, pollers } = this.parts;
    memory.shut();
    let lost = 0;
    const allAnswered = await pollers.eachPromptly(async (poller) => {
      const count = await poller.cutRemaining();
      lost += count;
    });
    if (lost > 0) log.warn({ requests: lost }, 'shutdown.timeout passed with requests unfinished');
    if (!allAnswered) log.error('a poller did not answer during shutdown');
    return allAnswered && lost === 0;
  }
}
