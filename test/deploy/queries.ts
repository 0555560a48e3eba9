// The PromQL in the dashboard and the alert rules, read from the files that users install.

import { readFileSync } from 'node:fs';
import { parse } from 'yaml';

const dashboard = JSON.parse(readFileSync('grafana/dashboards/weir.json', 'utf8'));

export const panels = dashboard.panels.filter(({ type }) => type !== 'row');
export const variables = dashboard.templating.list.filter(({ type }) => type === 'query');
export const alertRules = parse(readFileSync('grafana/alerts.yaml', 'utf8')).groups.flatMap(
  ({ rules }) => rules,
);

/** Fills in the dashboard's variables, as Grafana does. */
export function interpolate(promql: string, values: Record<string, string>): string {
  return promql.replace(/\$(\w+)/g, (reference, name) => {
    if (!(name in values)) throw new Error(`${reference} has no value in ${promql}`);
    return values[name];
  });
}

/** Every selector in a query, such as `up{job!=""}`. */
export function selectorsIn(promql: string): string[] {
  return promql.match(/\w+\{[^}]*\}/g) ?? [];
}
