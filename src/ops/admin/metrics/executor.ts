// Metrics of the executor: its slots and its queue.

import { BUCKETS_MS, ExecutorRow, readHistogram } from '../../../core/counters.ts';
import { type Metric, rejections, single, unlimitedAsInfinity } from './metric.ts';

type Figure = 'busy' | 'maxThreads' | 'queued' | 'maxQueueSize' | 'streams' | 'saturation';

export const EXECUTOR_METRICS: Metric[] = [
  gauge('threads_busy', 'Requests that hold a slot.', 'busy'),
  gauge('threads_max', 'The number of slots: maxThreads.', 'maxThreads'),
  gauge('queue_depth', 'Requests that wait for a slot.', 'queued'),
  gauge('queue_capacity', 'The most requests that may wait: maxQueueSize.', 'maxQueueSize'),
  gauge('streams', 'Requests that gave their slot back early and still run.', 'streams'),
  gauge('saturation', '(busy + queued) / maxThreads. Above 1, requests are queueing.', 'saturation'),
  single(
    'weir_executor_queue_standing',
    '1 while the queue has stopped emptying and serves the newest first.',
    ({ status }) => Number(status.executor.standingQueue),
  ),
  single(
    'weir_executor_demand_seconds_total',
    'The time integral of busy + queued. Its rate is the mean demand for slots.',
    ({ control }) => control.memory.executor.semaphore.read().demandSeconds,
  ),
  {
    type: 'histogram',
    name: 'weir_executor_queue_wait_seconds',
    help: 'How long requests waited before they got a slot.',
    boundsMs: BUCKETS_MS,
    read: ({ control }) => [[[], readHistogram(control.memory.executor.rows, ExecutorRow.queueWait)]],
  },
  {
    type: 'counter',
    name: 'weir_executor_rejected_requests_total',
    help: 'Requests refused a slot, for queue_full, queue_timeout or shutdown.',
    labels: ['reason'],
    read: ({ status }) => rejections([], 'queue', status.executor.rejected),
  },
];

function gauge(name: string, help: string, figure: Figure): Metric {
  return single(`weir_executor_${name}`, help, ({ status }) => unlimitedAsInfinity(status.executor[figure]));
}
