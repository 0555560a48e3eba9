// A poller's measurements of one upstream, for the adaptive limit. A request is timed for as long as it
// holds its permit, so that latency, throughput and concurrency obey Little's law together.

import type { Exchange } from '../exchange/exchange.ts';
import type { Meter } from '../exchange/handler.ts';
import { type Row, UpstreamRow } from '../telemetry/counters.ts';

export class LoadMeter implements Meter {
  private readonly row: Row;

  constructor(row: Row) {
    this.row = row;
  }

  onStart(): void {
    this.row[UpstreamRow.running]!++;
  }

  onEnd({ status, failure, queuedAt, queueWait }: Exchange, time: number): void {
    const { row } = this;
    row[UpstreamRow.running]!--;
    if (failure === 'deadline_exceeded') {
      // The client chose the deadline, so its passing means no more than that the client left.
      row[UpstreamRow.abandoned]!++;
    } else if (status === 503 || status === 504 || status === 429) {
      row[UpstreamRow.overloads]!++;
    } else if (failure === 'client_closed') {
      row[UpstreamRow.abandoned]!++;
    } else if (failure === undefined) {
      // Other failures, such as a refused connection, say nothing about load, and would look fast.
      const latency = time - queuedAt - queueWait;
      row[UpstreamRow.samples]!++;
      row[UpstreamRow.latencySum]! += latency;
      row[UpstreamRow.latencySquares]! += latency * latency;
    }
  }
}
