// The standard `process_*` metrics: CPU, memory, file descriptors and start time.

import { collectDefaultMetrics, Registry } from 'prom-client';

/** prom-client samples the event loop whether or not that is served, so it is told to do so rarely. */
const RARELY = 3_600_000;

let registry: Registry | undefined;

/** One set for every gateway in the process, since prom-client's collectors cannot be stopped. */
export function exposeProcess(): Promise<string> {
  registry ??= createProcessRegistry();
  return registry.metrics();
}

/** The `nodejs_*` metrics are left out: they see only the main thread, and promtool rejects some of their names. */
function createProcessRegistry(): Registry {
  const register = new Registry();
  collectDefaultMetrics({ register, eventLoopMonitoringPrecision: RARELY });
  for (const { name } of register.getMetricsAsArray()) {
    if (!name.startsWith('process_')) register.removeSingleMetric(name);
  }
  return register;
}
