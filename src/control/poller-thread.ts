// The main thread's handle on one poller.

import { extname } from 'node:path';
import type { EventLoopUtilization } from 'node:perf_hooks';
import { Worker } from 'node:worker_threads';
import { type BirpcReturn, createBirpc } from 'birpc';
import { now } from '../io/clock.ts';
import type { Plan, PollerCommands, PollerEvents } from '../poller/protocol.ts';
import { PollerRow, type Row } from '../telemetry/counters.ts';
import { heapLimits } from './heap-limits.ts';

const MAIN = new URL(`../poller/main${extname(import.meta.url)}`, import.meta.url);
/** A worker inherits the process's flags, and under --input-type Node refuses a file as its entry. */
const ENTRY = new URL(`data:text/javascript,${encodeURIComponent(`import ${JSON.stringify(MAIN)};`)}`);
/** A poller sweeps many times a second however busy it is. */
const STUCK_AFTER = 5000;
const UTILIZATION_WINDOW = 1000;

export class PollerThread {
  readonly commands: BirpcReturn<PollerCommands, PollerEvents>;
  /** The share of the last second that its event loop was busy. */
  utilization = 0;
  hasExited = false;

  private readonly worker: Worker;
  private readonly vitals: Row;
  private isExpectedToExit = false;
  private cause = new Error('the poller exited');

  constructor(plan: Plan, pollers: number, events: PollerEvents, onCrash: (error: Error) => void) {
    this.vitals = plan.memory.vitals;
    this.vitals[PollerRow.heartbeatAt] = now();
    this.worker = new Worker(ENTRY, {
      workerData: plan,
      name: `poller-${plan.poller}`,
      resourceLimits: heapLimits(pollers),
    });
    this.commands = createBirpc<PollerCommands, PollerEvents>(events, {
      post: (message) => this.worker.postMessage(message),
      on: (receive) => this.worker.on('message', receive),
      // A drain takes as long as the shutdown allows, so callers set their own deadlines.
      timeout: -1,
    });
    const sampler = this.sampleUtilization();
    this.worker.on('error', (error: Error) => {
      this.cause = error;
    });
    this.worker.on('exit', () => {
      clearInterval(sampler);
      this.hasExited = true;
      this.utilization = 0;
      this.commands.$close(this.cause);
      if (!this.isExpectedToExit) onCrash(this.cause);
    });
  }

  get isStuck(): boolean {
    return (
      !this.isExpectedToExit && !this.hasExited && now() - this.vitals[PollerRow.heartbeatAt]! > STUCK_AFTER
    );
  }

  /** Ends a poller that cannot do its work, as if it had crashed. */
  crash(cause: Error): void {
    this.cause = cause;
    void this.worker.terminate();
  }

  async terminate(): Promise<void> {
    this.isExpectedToExit = true;
    await this.worker.terminate();
  }

  private sampleUtilization(): NodeJS.Timeout {
    const { performance } = this.worker;
    let previous: EventLoopUtilization = { idle: 0, active: 0, utilization: 0 };
    return setInterval(() => {
      const current = performance.eventLoopUtilization();
      this.utilization = performance.eventLoopUtilization(current, previous).utilization || 0;
      previous = current;
    }, UTILIZATION_WINDOW);
  }
}
