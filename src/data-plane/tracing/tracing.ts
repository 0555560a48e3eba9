// Puts each request in a trace. One that is not sampled gets an id and a header, and no spans.

import { type Context, ROOT_CONTEXT, TraceFlags, type Tracer, trace } from '@opentelemetry/api';
import { TraceState } from '@opentelemetry/core';
import { SamplingDecision, TraceIdRatioBasedSampler } from '@opentelemetry/sdk-trace';
import type { Logger } from 'pino';
import { Field } from '../../protocols/message/field-kinds.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { choiceOf, type Warn } from './environment.ts';
import { RequestSpans } from './request-spans.ts';
import { startSdk } from './sdk.ts';
import { newSpanId, newTraceId, readTraceparent, type Traceparent, writeTraceparent } from './traceparent.ts';

export class Tracing {
  /** Sends the spans that are left, within a bound. */
  readonly stop: () => Promise<void>;
  private readonly isSampled: Sampling;
  private readonly tracer: Tracer;
  /** The SDK asks for this when it starts a root span, so that the span has the id that was sampled. */
  private sampledTraceId = '';

  constructor(log: Logger) {
    this.isSampled = samplingFrom(process.env, (message) => log.warn(message));
    const sdk = startSdk({ generateTraceId: () => this.sampledTraceId, generateSpanId: newSpanId }, log);
    this.tracer = sdk.tracer;
    this.stop = sdk.stop;
  }

  begin(exchange: Exchange): void {
    const { fields } = exchange.request;
    const parent = readTraceparent(fields);
    const traceId = parent?.traceId ?? newTraceId();
    const isRandom = parent?.isRandom ?? false;
    exchange.traceId = traceId;
    // W3C Trace Context §4.2: the state of a trace does not carry over into a new one.
    if (!parent) fields.removeKinds(Field.TraceState);
    if (this.isSampled(traceId, parent)) {
      this.sampledTraceId = traceId;
      const context = parent ? remoteContext(parent, fields.ofKind(Field.TraceState)) : ROOT_CONTEXT;
      exchange.trace = new RequestSpans(this.tracer, exchange, context, isRandom);
    } else if (!parent || parent.isSampled) {
      writeTraceparent(fields, { traceId, spanId: newSpanId(), isSampled: false, isRandom });
    }
  }

  end(exchange: Exchange): void {
    // A request that the connector refuses is never dispatched.
    if (exchange.traceId === undefined) this.begin(exchange);
    exchange.trace?.onFinish();
  }
}

function remoteContext({ traceId, spanId, isSampled }: Traceparent, state: string | undefined): Context {
  return trace.setSpanContext(ROOT_CONTEXT, {
    traceId,
    spanId,
    traceFlags: isSampled ? TraceFlags.SAMPLED : TraceFlags.NONE,
    traceState: state === undefined ? undefined : new TraceState(state),
    isRemote: true,
  });
}

/**
 * The standard samplers, as OTEL_TRACES_SAMPLER picks them. The SDK keeps its own choice to itself
 * and consults it only while making a span, which is the cost that an unsampled request must not pay.
 */
export type Sampling = (traceId: string, parent: Traceparent | undefined) => boolean;

const SAMPLERS = ['always_on', 'always_off', 'traceidratio'].flatMap((name) => [name, `parentbased_${name}`]);

export function samplingFrom(env: NodeJS.ProcessEnv, warn: Warn): Sampling {
  const name = choiceOf(env, 'OTEL_TRACES_SAMPLER', SAMPLERS, warn) ?? 'parentbased_always_on';
  let ratio = name.endsWith('always_off') ? 0 : 1;
  if (name.endsWith('traceidratio')) ratio = Number(env.OTEL_TRACES_SAMPLER_ARG?.trim() || 1);
  if (!(ratio >= 0 && ratio <= 1)) {
    warn('OTEL_TRACES_SAMPLER_ARG is not a number from 0 to 1; using 1');
    ratio = 1;
  }
  const followsParent = name.startsWith('parentbased_');
  const sampler = new TraceIdRatioBasedSampler(ratio);
  return (traceId, parent) =>
    followsParent && parent
      ? parent.isSampled
      : sampler.shouldSample(ROOT_CONTEXT, traceId).decision === SamplingDecision.RECORD_AND_SAMPLED;
}
