// A poller's measurements of one upstream, for the adaptive limit. A request is timed for as long as it
// holds its permit, so that latency, throughput and concurrency obey Little's law together.

import { type Row, UpstreamRow } from '../../core/counters.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { GrpcStatus } from '../exchange/grpc.ts';
import type { Meter } from '../exchange/roles.ts';

export class LoadMeter implements Meter {
  private readonly row: Row;

  constructor(row: Row) {
    this.row = row;
  }

  onStart(): void {
    this.row[UpstreamRow.running]!++;
  }

  onEnd(exchange: Exchange, time: number): void {
    const { row } = this;
    row[UpstreamRow.running]!--;
    if (wasAbandoned(exchange)) {
      row[UpstreamRow.abandoned]!++;
    } else if (wasOverload(exchange)) {
      row[UpstreamRow.overloads]!++;
    } else if (exchange.failure === undefined) {
      // Other failures, such as a refused connection, say nothing about load, and would look fast.
      const latency = time - exchange.queuedAt - exchange.queueWait;
      row[UpstreamRow.samples]!++;
      row[UpstreamRow.latencySum]! += latency;
      row[UpstreamRow.latencySquares]! += latency * latency;
    }
  }
}

/** The client chose its deadline, so that its passing means no more than that the client left. */
function wasAbandoned({ failure, grpcStatus, mayBeQuiet, request }: Exchange): boolean {
  if (failure === 'client_closed' || failure === 'deadline_exceeded') return true;
  if (failure === 'upstream_timeout') return mayBeQuiet;
  if (grpcStatus === GrpcStatus.DEADLINE_EXCEEDED) return request.fields.get('grpc-timeout') !== undefined;
  return grpcStatus === GrpcStatus.CANCELLED;
}

function wasOverload({ status, failure, grpcStatus }: Exchange): boolean {
  if (failure === 'no_endpoints') return false;
  if (status === 503 || status === 504 || status === 429) return true;
  // Weir's own UNAVAILABLE stands for a 502, which says nothing about load.
  if (grpcStatus === GrpcStatus.UNAVAILABLE) return failure === undefined && status === 200;
  if (grpcStatus === GrpcStatus.DEADLINE_EXCEEDED) return failure === undefined;
  return grpcStatus === GrpcStatus.RESOURCE_EXHAUSTED && failure !== 'body_too_large';
}
