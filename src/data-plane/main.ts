// A poller thread's entry: builds the data plane and takes commands from the main thread.

import { readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { parentPort, workerData } from 'node:worker_threads';
import { createBirpc } from 'birpc';
import { now } from '../core/clock.ts';
import { PollerRow } from '../core/counters.ts';
import { LogBatch, LogBudget } from '../core/log/budget.ts';
import { createLogger } from '../core/log/logger.ts';
import type { PollerCommands, PollerData, PollerEvents, ThreadEvents } from '../core/messages.ts';
import { Drain } from './connector/drain.ts';
import { DataPlane } from './data-plane.ts';
import { crash } from './io/crash.ts';
import { oldestRequests } from './telemetry/access-log.ts';
import { wantsTracing } from './tracing/environment.ts';

/** Every timeout is checked by this one timer, so that no request needs its own. */
const SWEEP_INTERVAL = 50;

const data: PollerData = workerData;
const logBatch = new LogBatch(new LogBudget(data.memory.logBudget), (text) => main.writeLog.asEvent(text));
const log = createLogger(data.logLevel, logBatch);
// Loaded only if the environment asks for it.
const tracing = wantsTracing(process.env, (message) => log.warn(message))
  ? new (await import('./tracing/tracing.ts')).Tracing(log)
  : undefined;
const dataPlane: DataPlane = new DataPlane(data, { log, accessLog: logBatch, tracing }, (...trouble) =>
  main.reportTrouble.asEvent(...trouble),
);
const { connectors, routes, upstreams } = dataPlane;
const drain = new Drain(connectors.all, log);
let committed: Promise<unknown> = Promise.resolve();

const commands: PollerCommands = {
  // It does not hold up later commits: endpoints must keep changing while a module loads.
  prepare: (delta) => committed.then(() => routes.prepare(delta)),
  listen: (binding) =>
    inOrder(() => connectors.listen(binding)).then(
      (port) => ({ port }),
      ({ code, message }: NodeJS.ErrnoException) => ({ code, message }),
    ),
  commit: (delta, routeDelta) =>
    inOrder(async () => {
      const failure = typeof routeDelta === 'object' ? await routes.prepare(routeDelta) : undefined;
      if (failure === undefined) await dataPlane.commit(delta, routeDelta !== undefined);
      return failure;
    }),
  discard: () =>
    inOrder(() => {
      routes.discard();
      return connectors.closeUnusedListeners();
    }),

  oldestRequests: (limit) => oldestRequests(connectors.exchanges(), limit),

  closeAfterResponses: () => connectors.closeAfterResponses(),
  // After any port that is being opened.
  closeListeners: () => inOrder(() => connectors.closeListeners()),
  drainRequests: (idleGrace) => drain.drainRequests(idleGrace),
  drainStreams: (timeLeft) => drain.drainStreams(timeLeft),
  cutRemaining: () => drain.cutRemaining(),
  closeModules: () => routes.close(),
  async stop(): Promise<void> {
    upstreams.close();
    await tracing?.stop();
    logBatch.flush();
  },
};

const main = createBirpc<PollerEvents & ThreadEvents, PollerCommands>(commands, {
  post: (message) => parentPort!.postMessage(message),
  on: (receive) => parentPort!.on('message', receive),
});

function inOrder<Result>(step: () => Promise<Result>): Promise<Result> {
  const result = committed.then(step);
  committed = result.catch(() => {}); // the main thread hears of it
  return result;
}

function sweep(): void {
  const time = now();
  data.memory.pollerRow[PollerRow.heartbeatAt] = time;
  try {
    dataPlane.sweep(time);
    logBatch.flush();
  } catch (error) {
    crash(error);
  }
}

function taskId(): string | undefined {
  try {
    return basename(readlinkSync('/proc/thread-self'));
  } catch {
    return undefined;
  }
}

sweep();
setInterval(sweep, SWEEP_INTERVAL);
main.started.asEvent(taskId());
