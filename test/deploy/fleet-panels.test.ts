// The dashboard's queries on limits that a fleet shares, as promtool evaluates them.

import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { tempFile } from '../support/temp-dir.ts';
import { interpolate, panels } from './queries.ts';

/** Each pod's share, the fleet's limit as it has it, and whether it is in touch. */
const UPSTREAMS = {
  shared: { a: [70, 100, 1], b: [20, 100, 1], c: [10, 100, 1] },
  moving: { a: [70, 100, 1], b: [70, 100, 1] },
  parted: { a: [50, 90, 1], b: [40, 90, 1], c: [5, 5, 0] },
  separate: { a: [10, 'Inf', 1], b: [10, 'Inf', 1] },
  unlimited: { a: ['Inf', 'Inf', 1], b: [10, 'Inf', 1] },
};

const series = Object.entries(UPSTREAMS).flatMap(([upstream, pods]) =>
  Object.entries(pods).flatMap(([pod, figures]) =>
    ['limit', 'fleet_limit', 'in_touch'].map((name, index) => ({
      series: `weir_upstream_${name}{namespace="shop", job="weir", pod="${pod}", upstream="${upstream}"}`,
      values: String(figures[index]),
    })),
  ),
);

const byUpstream = (values) =>
  Object.entries(values).map(([upstream, value]) => ({ labels: `{upstream="${upstream}"}`, value }));

test.each([
  ['{{upstream}} limit', '.*', byUpstream({ shared: 100, moving: 100, parted: 90, separate: 20 })],
  ['{{upstream}} limit', 'a', byUpstream({ shared: 70, moving: 70, parted: 50, separate: 10 })],
  ['pods cut off', '.*', [{ labels: '{}', value: 1 }]],
])('the line "%s" for the pods %s', (legend, pod, expected) => {
  const { expr } = panels
    .flatMap(({ targets }) => targets)
    .find(({ legendFormat }) => legendFormat === legend);
  const query = { expr: interpolate(expr, { namespace: 'shop', job: 'weir', pod }), exp_samples: expected };
  const cases = { tests: [{ interval: '1m', input_series: series, promql_expr_test: [query] }] };
  const file = tempFile('cases.yaml', JSON.stringify(cases));
  const { status, stdout, stderr, error } = spawnSync('promtool', ['test', 'rules', file], {
    encoding: 'utf8',
  });
  expect(status, error?.message ?? stdout + stderr).toBe(0);
});
