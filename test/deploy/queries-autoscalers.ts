// The PromQL that KEDA sends, from the rendered chart and the example. The cluster tests run the adapter's rule.

import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { parseAllDocuments } from 'yaml';
import { NAMESPACE } from './queries-rig.ts';
import { helm } from './tools.ts';

/** Queries by where they come from. */
export function autoscalerQueries(): Record<string, string[]> {
  return {
    chart: queriesIn(chartWithKeda()),
    example: queriesIn(readFileSync('examples/autoscaling/upstream-scaled-object.yaml', 'utf8')),
  };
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
  return parseAllDocuments(yaml)
    .flatMap((document) => document.toJS()?.spec?.triggers ?? [])
    .filter(({ type }) => type === 'prometheus')
    .map(({ metadata }) => metadata.query);
}
