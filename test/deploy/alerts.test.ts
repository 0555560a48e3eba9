// The alert rules, as judged by promtool, and their runbook.

import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { alertRules } from './queries.ts';

const CASES = 'grafana/alerts.test.yaml';

test.each([
  ['check', 'rules', '--lint-fatal', 'grafana/alerts.yaml'],
  ['check', 'config', '--syntax-only', 'grafana/prometheus.yml'],
  ['test', 'rules', CASES],
])('promtool %s %s', (...args) => {
  const { status, stdout, stderr, error } = spawnSync('promtool', args, { encoding: 'utf8' });
  expect(status, error?.message ?? stdout + stderr).toBe(0);
});

test.each(alertRules)('$alert has a case that fires and one that stays quiet', ({ alert }) => {
  const fires = parse(readFileSync(CASES, 'utf8'))
    .tests.flatMap(({ alert_rule_test }) => alert_rule_test)
    .filter(({ alertname }) => alertname === alert)
    .map(({ exp_alerts }) => exp_alerts.length > 0);
  expect(new Set(fires)).toEqual(new Set([true, false]));
});

test('each alert links to its own section of the runbook, and each section has an alert', () => {
  const sections = [...readFileSync('docs/runbook.md', 'utf8').matchAll(/^## (.+)/gm)].map(
    ([, name]) => name,
  );
  expect(alertRules.map(({ alert, annotations }) => [alert, annotations.runbook])).toEqual(
    sections.map((name) => [name, `docs/runbook.md#${name.toLowerCase()}`]),
  );
});
