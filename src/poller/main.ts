// A poller thread's entry: builds the data plane and takes commands from the main thread.

import { readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { parentPort, workerData } from 'node:worker_threads';
import { createBirpc } from 'birpc';
import { now } from '../io/clock.ts';
import { crash } from '../io/crash.ts';
import { PollerRow } from '../telemetry/counters.ts';
import { LogBatch } from '../telemetry/log-batch.ts';
import { LogBudget } from '../telemetry/log-budget.ts';
import { createLogger } from '../telemetry/logger.ts';
import { startTracing } from '../tracing/switch.ts';
import { DataPlane } from './data-plane.ts';
import { Drain } from './drain.ts';
import type { Plan, PollerCommands, PollerEvents, ThreadEvents } from './protocol.ts';
import { oldestRequests } from './requests.ts';

/** Every timeout is checked by this one timer, so that no request needs its own. */
const SWEEP_INTERVAL = 50;

const plan: Plan = workerData;
const logBatch = new LogBatch(new LogBudget(plan.memory.logBudget), (text) => main.writeLog.asEvent(text));
const log = createLogger(plan.settings.log.level, logBatch);
const tracing = await startTracing(log);
const dataPlane: DataPlane = new DataPlane(plan, { log, accessLog: logBatch, tracing }, (...trouble) =>
  main.reportTrouble.asEvent(...trouble),
);
const drain = new Drain(dataPlane.connectors.values(), log);

const commands: PollerCommands = {
  ready: sweep,
  listen: (connector, binding) =>
    dataPlane.connectors
      .get(connector)!
      .listener.listen(binding)
      .then(
        (port) => ({ port }),
        ({ code, message }: NodeJS.ErrnoException) => ({ code, message }),
      ),
  tune: (settings) => dataPlane.tune(settings),
  prepare: (layout) => dataPlane.routeSets.prepare(layout),
  commit: (next) => dataPlane.commit(next),
  discard: () => dataPlane.routeSets.discard(),
  setEndpoints: (upstream, endpoints) => dataPlane.upstreams.get(upstream)?.setEndpoints(endpoints),
  oldestRequests: (limit) => oldestRequests(dataPlane.connectors.values(), limit),
  closeAfterResponses: () => drain.closeAfterResponses(),
  closeListeners: () => drain.closeListeners(),
  drainRequests: (idleGrace) => drain.drainRequests(idleGrace),
  drainStreams: (window) => drain.drainStreams(window),
  cutRemaining: () => drain.cutRemaining(),
  closeModules: () => dataPlane.routeSets.close(),
  async stop(): Promise<void> {
    dataPlane.closeUpstreams();
    await tracing?.stop();
    logBatch.flush();
  },
};

const main = createBirpc<PollerEvents & ThreadEvents, PollerCommands>(commands, {
  post: (message) => parentPort!.postMessage(message),
  on: (receive) => parentPort!.on('message', receive),
});

function sweep(): void {
  const time = now();
  plan.memory.vitals[PollerRow.heartbeatAt] = time;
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

setInterval(sweep, SWEEP_INTERVAL);
main.started.asEvent(taskId());
