// The dashboard's JSON, and the chart's copies of it and of the alert rules: Helm reads nothing outside a chart.

import { readFileSync } from 'node:fs';
import { dashboard } from '../grafana/src/dashboard.ts';

const COPY_NOTICE = '# Copied from grafana/alerts.yaml by `npm run generate`.';

const inRepository = (path: string): URL => new URL(`../${path}`, import.meta.url);

export function grafanaFiles(): { file: URL; text: string }[] {
  const json = `${JSON.stringify(dashboard(), null, 2)}\n`;
  const alerts = readFileSync(inRepository('grafana/alerts.yaml'), 'utf8');
  return [
    { file: inRepository('grafana/dashboards/weir.json'), text: json },
    { file: inRepository('charts/weir/files/dashboard.json'), text: json },
    { file: inRepository('charts/weir/files/alerts.yaml'), text: `${COPY_NOTICE}\n${alerts}` },
  ];
}
