import { expect, test } from 'vitest';
import { Fields } from '../../src/message/fields.ts';
import { samplingFrom } from '../../src/tracing/sampling.ts';
import { wantsTracing } from '../../src/tracing/switch.ts';
import { readTraceparent } from '../../src/tracing/traceparent.ts';

const ENDPOINT = { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://127.0.0.1:4318' };
const traceId = `40000000${'0'.repeat(24)}`;
const spanId = 'ab'.repeat(8);

test.each([
  [{}, false],
  [{ OTEL_SERVICE_NAME: 'edge', OTEL_EXPORTER_OTLP_ENDPOINT: '' }, false],
  [ENDPOINT, true],
  [{ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: 'http://127.0.0.1:4318/v1/traces' }, true],
  [{ OTEL_TRACES_EXPORTER: 'otlp' }, true],
  [{ ...ENDPOINT, OTEL_TRACES_EXPORTER: 'none' }, false],
  [{ ...ENDPOINT, OTEL_SDK_DISABLED: 'TRUE' }, false],
  [{ ...ENDPOINT, OTEL_SDK_DISABLED: 'false' }, true],
])('with %o, tracing is on: %s', (env, expected) => {
  expect(wantsTracing(env)).toBe(expected);
});

// The decisions are for no parent, a sampled one and an unsampled one.
test.each([
  ['', '', [true, true, false], 0],
  ['always_on', '', [true, true, true], 0],
  ['always_off', '', [false, false, false], 0],
  ['parentbased_always_off', '', [false, true, false], 0],
  ['traceidratio', '0.3', [true, true, true], 0],
  ['traceidratio', '0.2', [false, false, false], 0],
  ['parentbased_traceidratio', '0.2', [false, true, false], 0],
  ['traceidratio', '1%', [true, true, true], 1],
  ['sometimes', '', [true, true, false], 1],
])('the sampler "%s" with the argument "%s"', (name, argument, decisions, warningCount) => {
  const warnings: string[] = [];
  const env = { OTEL_TRACES_SAMPLER: name, OTEL_TRACES_SAMPLER_ARG: argument };
  const isSampled = samplingFrom(env, (warning) => warnings.push(warning));
  const parents = [undefined, { traceId, spanId, isSampled: true }, { traceId, spanId, isSampled: false }];
  expect(parents.map((parent) => isSampled(traceId, parent))).toEqual(decisions);
  expect(warnings).toHaveLength(warningCount);
});

test.each([
  [`00-${traceId}-${spanId}-01`, true],
  [`00-${traceId}-${spanId}-0b`, true],
  [`00-${traceId}-${spanId}-02`, false],
  [`01-${traceId}-${spanId}-01-more`, true],
  [`00-${traceId}-${spanId}-01-more`, undefined],
  [`ff-${traceId}-${spanId}-01`, undefined],
  [`00-${'0'.repeat(32)}-${spanId}-01`, undefined],
  [`00-${traceId}-${'0'.repeat(16)}-01`, undefined],
  [`00-${traceId}-${spanId.toUpperCase()}-01`, undefined],
  [`00-${traceId}-${spanId}-01, 00-${traceId}-${spanId}-01`, undefined],
])('traceparent %s is sampled: %s', (value, isSampled) => {
  expect(readTraceparent(Fields.from([['traceparent', value]]))).toEqual(
    isSampled === undefined ? undefined : { traceId, spanId, isSampled },
  );
});
