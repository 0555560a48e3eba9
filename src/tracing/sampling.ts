// The standard samplers, as OTEL_TRACES_SAMPLER picks them. The SDK keeps its own choice to itself
// and consults it only while making a span, which is the cost that an unsampled request must not pay.

import { ROOT_CONTEXT } from '@opentelemetry/api';
import { SamplingDecision, TraceIdRatioBasedSampler } from '@opentelemetry/sdk-trace';
import type { Traceparent } from './traceparent.ts';

export type Sampling = (traceId: string, parent: Traceparent | undefined) => boolean;

const DEFAULT = 'parentbased_always_on';
const STANDARD = /^(?:parentbased_)?(?:always_on|always_off|traceidratio)$/;

export function samplingFrom(env: NodeJS.ProcessEnv, warn: (message: string) => void): Sampling {
  let name = env.OTEL_TRACES_SAMPLER?.trim().toLowerCase() || DEFAULT;
  if (!STANDARD.test(name)) {
    warn(`OTEL_TRACES_SAMPLER "${name}" is not supported; using ${DEFAULT}`);
    name = DEFAULT;
  }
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
