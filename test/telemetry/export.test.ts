import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { spawnGatewayWith } from '../support/cli.ts';
import { proxyTo } from '../support/config.ts';
import { unusedAddress } from '../support/listen.ts';
import { tempFile } from '../support/temp-dir.ts';
import { startHoldingUpstream, startUpstream } from '../support/upstream.ts';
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
    traceparent: `00-${aboveRatio}-${'1'.repeat(16)}-01`,
  });
  expect(overruled).toMatch(new RegExp(`^00-${aboveRatio}-[0-9a-f]{16}-00$`));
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
