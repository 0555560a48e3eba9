// The reference tables of docs/metrics.md: one for each subject.

import { METRICS_BY_SUBJECT } from '../src/ops/admin/metrics/registry.ts';

export function metricTables(): string {
  const tables = Object.entries(METRICS_BY_SUBJECT).map(([subject, metrics]) => {
    const rows = metrics.map(
      ({ name, type, labels = [], help }) =>
        `| \`${name}\` | ${type} | ${labels.map((label) => `\`${label}\``).join(', ')} | ${help} |`,
    );
    return [`### ${subject}`, '', '| Name | Type | Labels | Meaning |', '|---|---|---|---|', ...rows].join(
      '\n',
    );
  });
  return tables.join('\n\n');
}
