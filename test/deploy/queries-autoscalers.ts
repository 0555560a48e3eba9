// The PromQL that autoscalers send, from the rendered chart and examples/autoscaling.

import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { parseAllDocuments } from 'yaml';
import { NAMESPACE, POD } from './queries-rig.ts';
import { helm } from './tools.ts';

const EXAMPLES = 'examples/autoscaling';

/** Queries by where they come from. */
export function autoscalerQueries(): Record<string, string[]> {
  const sources = { chart: chartWithKeda() };
  for (const name of readdirSync(EXAMPLES).filter((file) => file.endsWith('.yaml'))) {
    sources[name] = readFileSync(`${EXAMPLES}/${name}`, 'utf8');
  }
  return Object.fromEntries(Object.entries(sources).map(([name, yaml]) => [name, queriesIn(yaml)]));
}

function chartWithKeda(): string {
  const values = [
    'image.repository=weir',
    'upstream=http://app:8080',
    'autoscaling.keda.enabled=true',
    'autoscaling.keda.prometheusUrl=http://prometheus:9090',
  ];
  const args = ['template', 'weir', 'charts/weir', '--namespace', NAMESPACE, '--set', values.join(',')];
  return execFileSync(helm, args, { encoding: 'utf8' });
}

function queriesIn(yaml: string): string[] {
  return parseAllDocuments(yaml).flatMap((document) => {
    const { spec, rules } = document.toJS() ?? {};
    const triggers = spec?.triggers?.filter(({ type }) => type === 'prometheus') ?? [];
    return [...triggers.map(({ metadata }) => metadata.query), ...(rules?.custom ?? []).map(adapterQuery)];
  });
}

/** Fills in a rule's template as prometheus-adapter does when an HPA asks about a pod. */
function adapterQuery({ seriesQuery, metricsQuery }): string {
  return metricsQuery
    .replaceAll('<<.Series>>', seriesQuery.split('{')[0])
    .replaceAll('<<.LabelMatchers>>', `namespace="${NAMESPACE}",pod=~"${POD}"`)
    .replaceAll('<<.GroupBy>>', 'pod');
}
