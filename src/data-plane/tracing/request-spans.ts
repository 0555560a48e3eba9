// The spans of one sampled request: the server's, and under it the queue wait and each upstream attempt.

import { type Context, type Span, SpanKind, SpanStatusCode, type Tracer, trace } from '@opentelemetry/api';
import {
  ATTR_ERROR_TYPE,
  ATTR_HTTP_RESPONSE_STATUS_CODE,
  ATTR_HTTP_ROUTE,
} from '@opentelemetry/semantic-conventions';
import { now } from '../../core/clock.ts';
import type { Exchange, Failure } from '../exchange/exchange.ts';
import type { AttemptEndpoint, Trace } from '../exchange/roles.ts';
import { attemptAttributes, serverAttributes, spanName } from './attributes.ts';
import { writeTraceparent } from './traceparent.ts';

/** The conventions count a 4xx against the side that sent the request, not the side that answers. */
const SERVER_ERRORS_FROM = 500;
const CLIENT_ERRORS_FROM = 400;

export class RequestSpans implements Trace {
  private readonly tracer: Tracer;
  private readonly exchange: Exchange;
  private readonly isRandom: boolean;
  private readonly server: Span;
  private readonly underServer: Context;
  /** One offset for all of a request's spans keeps children within their parent. */
  private readonly wallClockOffset = Date.now() - now();
  private attempt: Span | undefined = undefined;
  private attemptStatus = 0;
  private attempts = 0;

  constructor(tracer: Tracer, exchange: Exchange, parent: Context, isRandom: boolean) {
    this.tracer = tracer;
    this.exchange = exchange;
    this.isRandom = isRandom;
    this.server = tracer.startSpan(
      spanName(exchange),
      {
        kind: SpanKind.SERVER,
        startTime: this.onWallClock(exchange.startedAt),
        attributes: serverAttributes(exchange),
      },
      parent,
    );
    this.underServer = trace.setSpan(parent, this.server);
  }

  onAttempt(endpoint: AttemptEndpoint): void {
    const { exchange } = this;
    // The last attempt is still open if it was answered, with a status that is retried.
    this.endAttempt(now(), undefined);
    const attributes = attemptAttributes(exchange, endpoint, this.attempts++);
    this.attemptStatus = 0;
    this.attempt = this.tracer.startSpan(
      spanName(exchange),
      { kind: SpanKind.CLIENT, startTime: this.onWallClock(now()), attributes },
      this.underServer,
    );
    const { traceId, spanId } = this.attempt.spanContext();
    writeTraceparent(exchange.request.fields, { traceId, spanId, isSampled: true, isRandom: this.isRandom });
  }

  onAttemptHead(status: number): void {
    this.attemptStatus = status;
  }

  onAttemptFailure(reason: Failure): void {
    this.endAttempt(now(), reason);
  }

  onFinish(): void {
    const { startedAt, duration, queuedAt, queueWait, route, status, failure } = this.exchange;
    const { server } = this;
    if (queuedAt !== 0) {
      this.tracer
        .startSpan('queue', { startTime: this.onWallClock(queuedAt) }, this.underServer)
        .end(this.onWallClock(queuedAt + queueWait));
    }
    this.endAttempt(startedAt + duration, failure);
    if (route) {
      server.updateName(`${spanName(this.exchange)} ${route.match.path}`);
      server.setAttributes({ [ATTR_HTTP_ROUTE]: route.match.path, 'weir.route': route.name });
    }
    const isError = status >= SERVER_ERRORS_FROM || (status < CLIENT_ERRORS_FROM && isFault(failure));
    describeOutcome(server, status, failure, isError);
    server.end(this.onWallClock(startedAt + duration));
  }

  private endAttempt(time: number, failure: Failure | undefined): void {
    const { attempt, attemptStatus: status } = this;
    if (!attempt) return;
    this.attempt = undefined;
    describeOutcome(attempt, status, failure, status >= CLIENT_ERRORS_FROM || isFault(failure));
    attempt.end(this.onWallClock(time));
  }

  private onWallClock(time: number): number {
    return time + this.wallClockOffset;
  }
}

/** A client is free to leave. */
function isFault(failure: Failure | undefined): boolean {
  return failure !== undefined && failure !== 'client_closed';
}

function describeOutcome(span: Span, status: number, failure: Failure | undefined, isError: boolean): void {
  if (status !== 0) span.setAttribute(ATTR_HTTP_RESPONSE_STATUS_CODE, status);
  if (failure) span.setAttribute('weir.reason', failure);
  if (!isError) return;
  span.setAttribute(ATTR_ERROR_TYPE, failure ?? String(status));
  span.setStatus({ code: SpanStatusCode.ERROR });
}
