// Every query of the dashboard, the alerts and the autoscalers, against Prometheus and a loaded Weir.

import { expect, test } from 'vitest';
import type { Series } from '../support/prometheus.ts';
import { alertRules, interpolate, panels, selectorsIn, variables } from './queries.ts';
import { autoscalerQueries } from './queries-autoscalers.ts';
import { JOB, MAX_THREADS, NAMESPACE, POD, SERVICE_TIME, startScrapedFleets } from './queries-rig.ts';

const DEFAULT_CHOICES = {
  namespace: NAMESPACE,
  job: JOB,
  pod: variables.find(({ name }) => name === 'pod').allValue,
  __rate_interval: '1m',
};

let query: (promql: string) => Promise<Series[]>;

// One test, since Prometheus is slow to start. Soft assertions report every query that fails.
test('the dashboard, the alerts and the autoscalers read a loaded Weir', async () => {
  const autoscalers = autoscalerQueries();
  ({ query } = await startScrapedFleets());
  await everyPanelHasSeries();
  await nothingInfiniteIsDrawn();
  await theFirstRowSaysWhereItIsFull();
  await refusalsAreErrorsAndNotLatency();
  await theVariablesSelect();
  await everyAlertReadsSeriesThatExist();
  await everyAutoscalerGetsOneNumber(autoscalers);
}, 90_000);

async function everyPanelHasSeries() {
  for (const { title, targets } of panels) {
    expect.soft(targets, title).not.toEqual([]);
    for (const { expr, legendFormat = '' } of targets) {
      const promql = interpolate(expr, DEFAULT_CHOICES);
      const series = await query(promql);
      expect.soft(series, promql).not.toEqual([]);
      await expectSelectorsToMatch(promql);
      // The legend names exactly the labels that tell the series apart.
      const named = (legendFormat.match(/(?<=\{\{)\w+/g) ?? []).sort();
      for (const { labels } of series) expect.soft(Object.keys(labels).sort(), promql).toEqual(named);
    }
  }
}

async function nothingInfiniteIsDrawn() {
  for (const { title } of panels) {
    const drawn = [await shown(title), await shown(title, { job: 'idle' })].flatMap(Object.values);
    expect.soft(drawn, title).toEqual(drawn.filter(Number.isFinite));
  }
  expect.soft(await shown('Slots')).toMatchObject({ maxThreads: MAX_THREADS });
  expect.soft(await shown('Slots', { job: 'idle' })).toEqual({ busy: 0, 'mean demand': 0, streams: 0 });
}

async function theFirstRowSaysWhereItIsFull() {
  expect.soft((await shown('Rejections')).Rejections).toBeGreaterThan(0);
  expect.soft(await shown('Rejections', { job: 'idle' })).toEqual({ Rejections: 0 });
  const places = Object.entries(await shown('Rejections by place and reason'));
  expect.soft(places.filter(([, rate]) => rate > 0).map(([place]) => place)).toEqual(['executor queue_full']);
}

async function refusalsAreErrorsAndNotLatency() {
  expect.soft((await shown('Served latency by route, p50')).all).toBeGreaterThan(SERVICE_TIME / 1000 / 1.2);
  expect.soft(await shown('gRPC server errors by route')).toEqual({ rpc: expect.closeTo(1, 1) });
}

async function theVariablesSelect() {
  const offered = {};
  for (const { name, query: definition } of variables) {
    const [, selector, label] = definition.match(/^label_values\((.+), (\w+)\)$/);
    const series = await query(interpolate(selector, DEFAULT_CHOICES));
    offered[name] = new Set(series.map(({ labels }) => labels[label]));
  }
  expect.soft(offered).toEqual({
    namespace: new Set([NAMESPACE]),
    job: new Set([JOB, 'idle']),
    pod: new Set([POD]),
  });
  expect.soft(await shown('Slots', { pod: 'idle-0' }), "another fleet's pod").toEqual({});
}

async function everyAlertReadsSeriesThatExist() {
  const jobsByAlert = {};
  for (const { alert, expr } of alertRules) {
    // A metric named without a selector would escape the check.
    expect.soft(selectorsIn(expr), alert).toHaveLength(expr.match(/\b(up|weir_\w+|process_\w+)\b/g).length);
    await expectSelectorsToMatch(expr);
    jobsByAlert[alert] = (await query(expr)).map(({ labels }) => labels.job);
  }
  expect.soft(jobsByAlert).toMatchObject({ WeirRejectingRequests: [JOB], WeirServerErrors: [JOB, JOB] });
  expect.soft(Object.values(jobsByAlert).flat()).not.toContain('idle');
}

async function everyAutoscalerGetsOneNumber(autoscalers: Record<string, string[]>) {
  for (const [source, queries] of Object.entries(autoscalers)) {
    expect.soft(queries, source).not.toEqual([]);
    for (const promql of queries) {
      const isPositive = (await query(promql)).map(({ value }) => Number.isFinite(value) && value > 0);
      expect.soft(isPositive, `${source}: ${promql}`).toEqual([true]);
    }
  }
}

/** What a panel shows, by legend, with the labels filled in as Grafana does. */
async function shown(title: string, choices = {}): Promise<Record<string, number>> {
  const lines = {};
  for (const { expr, legendFormat = title } of panels.find((panel) => panel.title === title).targets) {
    for (const { labels, value } of await query(interpolate(expr, { ...DEFAULT_CHOICES, ...choices }))) {
      lines[legendFormat.replace(/\{\{(\w+)\}\}/g, (_, name) => labels[name])] = value;
    }
  }
  return lines;
}

/** A query may return series, or rightly none, though one of its selectors is misspelt. */
async function expectSelectorsToMatch(promql: string) {
  for (const selector of selectorsIn(promql)) expect.soft(await query(selector), selector).not.toEqual([]);
}
