// What /metrics says of upstreams, the configuration and the process.

import { renameSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import manifest from '../../../../package.json' with { type: 'json' };
import { startGateway } from '../../../../src/index.ts';
import { cleanUp } from '../../../support/cleanup.ts';
import { proxyTo, testConfig } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { readMetric } from '../../../support/metrics.ts';
import { tempFile } from '../../../support/temp-dir.ts';
import { startHoldingUpstream } from '../../../support/upstream.ts';

const upstream = await startHoldingUpstream();
const config = testConfig(proxyTo(upstream, { maxConcurrency: 2, maxQueueSize: 1, idleTimeout: '1m' }), {
  log: { level: 'silent' },
});
const configFile = tempFile('weir.json', JSON.stringify(config));
const gateway = await startGateway(config, { configFile });
cleanUp(() => gateway.stop());

const { url } = gateway.addresses.connectors.http;
const metric = (name, labels = {}) => readMetric(gateway, name, labels);
const ofApp = (name, labels = {}) => metric(`weir_upstream_${name}`, { upstream: 'app', ...labels });

function save(text) {
  writeFileSync(`${configFile}.new`, text);
  renameSync(`${configFile}.new`, configFile);
}

test('errors are counted from zero, and the process describes itself', async () => {
  for (const code of [500, 502, 503, 504]) {
    expect(await metric('weir_http_requests_total', { route: 'all', code })).toBe(0);
  }
  expect(await ofApp('rejected_requests_total', { reason: 'queue_full' })).toBe(0);
  expect(await ofApp('retries_total')).toBe(0);
  expect(await metric('weir_config_reloads_total', { result: 'failure' })).toBe(0);
  expect(await metric('weir_log_dropped_lines_total')).toBe(0);
  expect(await metric('weir_build_info', { version: manifest.version })).toBe(1);
  expect(await metric('process_resident_memory_bytes')).toBeGreaterThan(1e6);
  expect(await metric('weir_config_last_reload_success_timestamp_seconds')).toBeCloseTo(
    Date.now() / 1000,
    -3,
  );
});

test("an upstream's figures follow its requests", async () => {
  const responses = Array.from({ length: 4 }, () => fetch(url));
  await upstream.waitForArrivals(2);
  await expect.poll(() => ofApp('rejected_requests_total', { reason: 'queue_full' })).toBe(1);
  const full = {
    in_flight: 2,
    limit: 2,
    queue_depth: 1,
    queue_capacity: 1,
    connections: 2,
    healthy_targets: 1,
  };
  for (const [name, value] of Object.entries(full)) expect(await ofApp(name), name).toBe(value);

  upstream.open();
  await Promise.all(responses);
  await expect.poll(() => ofApp('in_flight')).toBe(0);
  expect(await ofApp('queue_depth')).toBe(0);
  expect(await ofApp('demand_seconds_total')).toBeGreaterThan(0);
});

test('overrides are counted', async () => {
  await gateway.tune({ executor: { maxThreads: 9, maxQueueSize: 9 } });
  expect(await metric('weir_config_overrides')).toBe(2);
});

test('counters survive a reload, good or bad, and go on counting', async () => {
  upstream.open();
  await fetch(url);
  await expect.poll(() => ofApp('in_flight')).toBe(0);
  const counters = () =>
    Promise.all([
      metric('weir_http_requests_total', { route: 'all', code: 200 }),
      metric('weir_http_request_duration_seconds_sum', { route: 'all' }),
      metric('weir_executor_demand_seconds_total'),
      ofApp('demand_seconds_total'),
      ofApp('rejected_requests_total', { reason: 'queue_full' }),
    ]);
  const before = await counters();
  expect(before[0]).toBeGreaterThan(0);

  save('{ "executor": 5 }');
  await expect(gateway.reload()).rejects.toThrow();
  expect(await metric('weir_config_last_reload_successful')).toBe(0);
  expect(await metric('weir_config_reloads_total', { result: 'failure' })).toBeGreaterThan(0);

  const more = {
    upstreams: { next: { targets: [upstream.url] } },
    routes: { new: { path: '/new', respond: {} } },
  };
  save(JSON.stringify(testConfig(config, more)));
  await gateway.reload();
  expect(await metric('weir_config_last_reload_successful')).toBe(1);
  expect(await metric('weir_config_reloads_total', { result: 'success' })).toBeGreaterThan(0);
  expect(await metric('weir_http_requests_total', { route: 'new', code: 503 })).toBe(0);
  expect(await metric('weir_upstream_in_flight', { upstream: 'next' })).toBe(0);
  expect(await counters()).toEqual(before);

  await fetch(url);
  await expect.poll(async () => (await counters())[0]).toBe(before[0] + 1);
});

test('a metric of hundreds of routes has one heading, and each of its series once', async () => {
  const names = Array.from({ length: 450 }, (_, index) => `r${index}`);
  const routes = Object.fromEntries(names.map((name) => [name, { path: `/${name}`, respond: {} }]));
  const { addresses } = await startTestGateway({ routes });
  const lines = (await (await fetch(`${addresses.admin.url}/metrics`)).text()).split('\n');
  expect(lines.filter((line) => line.includes('weir_http_requests_total'))).toEqual([
    expect.stringMatching(/^# HELP /),
    '# TYPE weir_http_requests_total counter',
    ...names.map((name) => `weir_http_requests_total{route="${name}",code="503"} 0`),
  ]);
});
