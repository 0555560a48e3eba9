import { expect, test } from 'vitest';
import { sdkChoices, wantsTracing } from '../../../src/data-plane/tracing/environment.ts';
import { readTraceparent } from '../../../src/data-plane/tracing/traceparent.ts';
import { samplingFrom } from '../../../src/data-plane/tracing/tracing.ts';
import { Fields } from '../../../src/protocols/message/fields.ts';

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
  expect(wantsTracing(env, expect.unreachable)).toBe(expected);
});

test.each([
  [{ OTEL_TRACES_EXPORTER: 'jaeger' }, false, /EXPORTER: "jaeger" is ignored; expected one of otlp/],
  [{ ...ENDPOINT, OTEL_TRACES_EXPORTER: 'jaeger' }, true, /"jaeger" is ignored/],
  [{ ...ENDPOINT, OTEL_TRACES_EXPORTER: 'jaeger, NONE' }, false, /"jaeger" is ignored/],
  [{ OTEL_TRACES_EXPORTER: 'none,console' }, true, /"none" is ignored/],
  [{ ...ENDPOINT, OTEL_SDK_DISABLED: '1' }, true, /DISABLED: "1" is ignored/],
])('with %o, tracing is on: %s, with a warning', (env, expected, warning) => {
  const warnings: string[] = [];
  expect(wantsTracing(env, (message) => warnings.push(message))).toBe(expected);
  expect(warnings).toEqual([expect.stringMatching(warning)]);
});

test.each([
  ['OTEL_EXPORTER_OTLP_PROTOCOL', ' GRPC ', 'grpc', 0],
  ['OTEL_EXPORTER_OTLP_TRACES_PROTOCOL', 'http', '', 1],
  ['OTEL_EXPORTER_OTLP_COMPRESSION', 'GZip', 'gzip', 0],
  ['OTEL_EXPORTER_OTLP_TRACES_COMPRESSION', 'zstd', '', 1],
  ['OTEL_EXPORTER_OTLP_INSECURE', 'yes', '', 1],
  ['OTEL_LOG_LEVEL', 'loud', '', 1],
  ['OTEL_NODE_RESOURCE_DETECTORS', 'Env, cloud,,OS', 'env,os', 1],
  ['OTEL_TRACES_EXPORTER', 'Console,none,console', 'console', 0],
])('%s="%s" reaches the SDK as "%s"', (name, value, expected, warningCount) => {
  const warnings: string[] = [];
  expect(sdkChoices({ [name]: value }, (message) => warnings.push(message))[name]).toBe(expected);
  expect(warnings).toHaveLength(warningCount);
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
  const parents = [
    undefined,
    ...[true, false].map((isSampled) => ({ traceId, spanId, isSampled, isRandom: false })),
  ];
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
    isSampled === undefined ? undefined : expect.objectContaining({ traceId, spanId, isSampled }),
  );
});
