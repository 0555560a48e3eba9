// What the gateway itself costs.

import { graph, type Row } from '../panels.ts';
import { total, totalRate } from '../promql.ts';

export const POLLERS: Row = {
  title: 'Pollers',
  lines: [
    [
      graph({
        title: 'Poller utilization',
        description:
          "How busy each poller's event loop is. Near 100%, Weir needs more cores, not more slots.",
        unit: 'percentunit',
        series: { '{{pod}} poller {{poller}}': total('weir_poller_utilization', 'pod', 'poller') },
      }).max(1),
      graph({
        title: 'CPU',
        description: 'Processor time of the whole process. 100% is one core.',
        unit: 'percentunit',
        series: { '{{pod}}': totalRate('process_cpu_seconds_total', 'pod') },
      }),
      graph({
        title: 'Memory',
        description: 'Resident memory of the whole process.',
        unit: 'bytes',
        series: { '{{pod}}': total('process_resident_memory_bytes', 'pod') },
      }),
    ],
  ],
};
