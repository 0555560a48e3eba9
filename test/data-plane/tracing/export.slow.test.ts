import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { spawnGatewayWith } from '../../support/cli.ts';
import { proxyTo } from '../../support/config.ts';
import { unusedAddress } from '../../support/listen.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';
import { startCollector } from './collector.ts';

const echo = await startUpstream((request, response) => response.end(request.headers.traceparent));

async function forwardedTraceparents(url: string, count: number, headers = {}): Promise<string[]> {
  const values: string[] = [];
  while (values.length < count) values.push(await (await fetch(url, { headers })).text());
  return values;
}

/** Makes imports of OpenTelemetry and pino-pretty fail, except that of the bare API by prom-client. */
function withoutOptionalPackages() {
  const hook = `import { registerHooks } from 'node:module';
    registerHooks({ resolve(name, context, next) {
      if (context.parentURL?.includes('/prom-client/')) return next(name, context);
      if (/opentelemetry|pino-pretty/.test(name)) throw new Error('loaded ' + name);
      return next(name, context);
    } });`;
  return { NODE_OPTIONS: `--import=${pathToFileURL(tempFile('hook.mjs', hook))}` };
}

test('exactly the sampled share is exported, at shutdown at the latest, and nothing but spans', async () => {
  const collector = await startCollector();
  const weir = await spawnGatewayWith(
    {
      ...collector.env,
      OTEL_SERVICE_NAME: 'edge',
      OTEL_BSP_SCHEDULE_DELAY: '600000',
      OTEL_TRACES_SAMPLER: 'traceidratio',
      OTEL_TRACES_SAMPLER_ARG: '0.5',
    },
    proxyTo(echo),
  );
  const sent = (await forwardedTraceparents(weir.url, 60)).map((value) => value.split('-'));
  const aboveRatio = `ffffffff${'0'.repeat(24)}`;
  const [overruled] = await forwardedTraceparents(weir.url, 1, {
    traceparent: `00-${aboveRatio}-${'1'.repeat(16)}-07`,
  });
  expect(overruled).toMatch(new RegExp(`^00-${aboveRatio}-[0-9a-f]{16}-02$`));
  expect(collector.spans).toEqual([]);

  weir.signal('SIGINT');
  expect(await weir.exited).toBe(0);
  const sampled = sent.filter((parts) => parts[3] === '01').map((parts) => parts[1]);
  expect(new Set(sent.map((parts) => parts[1])).size).toBe(60);
  expect(new Set(sent.map((parts) => parts[3]))).toEqual(new Set(['00', '01']));
  expect(new Set(collector.spans.map((span) => span.traceId))).toEqual(new Set(sampled));
  expect(collector.spans).toHaveLength(3 * sampled.length);
  expect(collector.spans[0].resource['service.name']).toBe('edge');
  expect([...collector.paths]).toEqual(['/v1/traces']);
});

test.each([
  ['OTLP', []],
  ['none,otlp', ['"none" is ignored']],
  ['jaeger', ['"jaeger" is ignored']],
])('OTEL_TRACES_EXPORTER=%s exports to the endpoint', async (exporter, warnings) => {
  const collector = await startCollector();
  const weir = await spawnGatewayWith(
    {
      ...collector.env,
      OTEL_TRACES_EXPORTER: exporter,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'HTTP/JSON',
      OTEL_NODE_RESOURCE_DETECTORS: 'OS',
      OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT: '5',
      OTEL_BSP_SCHEDULE_DELAY: '10',
    },
    proxyTo(echo),
  );
  const [forwarded] = await forwardedTraceparents(weir.url, 1, { 'X-Request-Id': 'cut-short' });
  const { server, attempts } = await collector.spansOf('cut-s');
  expect(forwarded).toBe(`00-${server.traceId}-${attempts[0].spanId}-01`);
  expect(server.resource).toHaveProperty(['os.type']);
  await expect
    .poll(() => weir.logs.filter((line) => line.msg.startsWith('OTEL_')).map((line) => line.msg))
    .toEqual(warnings.map((warning) => expect.stringContaining(warning)));
});

test.each(['preloaded', 'started by a module'])('an SDK that is %s and Weir keep apart', async (how) => {
  const collector = await startCollector();
  const sdk = tempFile(
    'sdk.cjs',
    `const { NodeSDK, api, tracing } = require(${JSON.stringify(createRequire(import.meta.url).resolve('@opentelemetry/sdk-node'))});
    const exporter = new tracing.InMemorySpanExporter();
    new NodeSDK({
      spanProcessors: [new tracing.SimpleSpanProcessor(exporter)],
      textMapPropagator: { fields: () => ['theirs'], inject() {}, extract: (context) => context },
      autoDetectResources: false,
      metricReaders: [],
      logRecordProcessors: [],
    }).start();
    module.exports = () => ({
      async before({ path }) {
        if (path !== '/theirs') return;
        const context = await api.trace.getTracer('app').startActiveSpan('theirs', async (span) => {
          await null;
          span.end();
          return api.trace.getActiveSpan() === span;
        });
        const spans = exporter.getFinishedSpans().map(({ name }) => name);
        const protocol = process.env.OTEL_EXPORTER_OTLP_PROTOCOL;
        return { status: 200, body: JSON.stringify({ spans, context, fields: api.propagation.fields(), protocol }) };
      },
    });`,
  );
  const weir = await spawnGatewayWith(
    {
      ...collector.env,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'HTTP/JSON',
      OTEL_BSP_SCHEDULE_DELAY: '10',
      ...(how === 'preloaded' && { NODE_OPTIONS: `--require=${sdk}` }),
    },
    proxyTo(echo),
    { valves: { app: { module: sdk } } },
  );
  const [forwarded] = await forwardedTraceparents(weir.url, 1, { 'X-Request-Id': 'ours' });
  const { server, attempts } = await collector.spansOf('ours');
  expect(forwarded).toBe(`00-${server.traceId}-${attempts[0].spanId}-01`);
  await expect.poll(() => weir.logs.find((line) => line.requestId === 'ours')?.traceId).toBe(server.traceId);
  expect(await (await fetch(`${weir.url}/theirs`)).json()).toEqual({
    spans: ['theirs'],
    context: true,
    fields: ['theirs'],
    protocol: 'HTTP/JSON',
  });
});

test('a collector that never answers holds up neither requests nor the exit', async () => {
  const collector = await startHoldingUpstream();
  const weir = await spawnGatewayWith(
    {
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
      OTEL_EXPORTER_OTLP_TIMEOUT: '600000',
      OTEL_BSP_EXPORT_TIMEOUT: '600000',
      OTEL_BSP_SCHEDULE_DELAY: '10',
    },
    proxyTo(echo),
  );
  await forwardedTraceparents(weir.url, 1);
  await collector.waitForArrivals(1);
  for (const value of await forwardedTraceparents(weir.url, 20)) expect(value).toMatch(/^00-.*-01$/);
  weir.signal('SIGINT');
  expect(await weir.exited).toBe(0);
  expect(weir.stdout).toContain('the last spans were not exported');
});

test('a collector that is down is reported once', async () => {
  const weir = await spawnGatewayWith(
    {
      OTEL_EXPORTER_OTLP_ENDPOINT: (await unusedAddress()).url,
      OTEL_EXPORTER_OTLP_TIMEOUT: '100',
      OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '3',
    },
    proxyTo(echo),
  );
  for (const value of await forwardedTraceparents(weir.url, 20)) expect(value).toMatch(/^00-.*-01$/);
  expect((await weir.waitForLog('spans could not be exported')).cause).toContain('ECONNREFUSED');
  weir.signal('SIGINT');
  expect(await weir.exited).toBe(0);
  expect(weir.logs.filter((line) => line.msg === 'spans could not be exported')).toHaveLength(1);
});

test('switched off, tracing loads nothing and leaves traceparent alone', async () => {
  const env = withoutOptionalPackages();
  const weir = await spawnGatewayWith(env, proxyTo(echo));
  expect(await forwardedTraceparents(weir.url, 1, { traceparent: 'as it came' })).toEqual(['as it came']);
  expect(await forwardedTraceparents(weir.url, 1)).toEqual(['']);

  // The hook does reach the pollers.
  await expect(spawnGatewayWith({ ...env, OTEL_TRACES_EXPORTER: 'console' }, proxyTo(echo))).rejects.toThrow(
    'loaded @opentelemetry',
  );
});
