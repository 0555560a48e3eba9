// The standard samplers, as OTEL_TRACES_SAMPLER picks them. The SDK keeps its own choice to itself
// and consults it only while making a span, which is the cost that an unsampled request must not pay.

import { ROOT_CONTEXT } from '@opentelemetry/api';
import { SamplingDecision, TraceIdRatioBasedSampler } from '@opentelemetry/sdk-trace';
import { choiceOf, type Warn } from './environment.ts';
import type { Traceparent } from './traceparent.ts';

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
