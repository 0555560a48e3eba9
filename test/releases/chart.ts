// Where the chart's values end up in the objects that Helm renders.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { objectsIn, runHelm } from '../deploy/chart-render.ts';
import { keysOf, leaves, valuesOf } from './facts.ts';

export const CHART_VALUES = parse(readFileSync(join(import.meta.dirname, 'fixtures/values.yaml'), 'utf8'));

/** The two autoscalers exclude each other, as do a ServiceAccount of the chart's and one that exists. */
const SECOND_RENDERING = {
  autoscaling: { hpa: { enabled: false }, keda: { enabled: true } },
  serviceAccount: { existing: 'mark-account' },
  adminToken: { existingSecret: 'mark-token' },
};
/** The sample values are easy to tell from the chart's own: text has `mark` in it, and numbers start with 77. */
const IS_SAMPLE = / = ("[^\\]{0,60}mark[^\\]{0,60}"|"?(0\.)?77\w*"?|"(Always|NodePort|Local)")$/;

export async function chartFacts(chart: string): Promise<string[]> {
  const rest = { autoscaling: { hpa: { enabled: false } }, fleetTuning: { enabled: false } };
  const schema = JSON.parse(readFileSync(join(chart, 'values.schema.json'), 'utf8'));
  const facts = keysOf(schema, 'values').filter((fact) => !/ = |^values\.config\./.test(fact));
  for (const [index, layer] of [{}, SECOND_RENDERING, rest].entries()) {
    const settings = leaves(layer).flatMap(([path, value]) => ['--set', `${path.slice(1)}=${value}`]);
    const yaml = await runHelm(['template', 'weir', chart, '-n', 'shop', ...settings], CHART_VALUES);
    for (const object of objectsIn(yaml)) {
      // The name of the configuration may end in a hash of its content.
      const name = `${index + 1} ${object.kind} ${object.metadata.name.replace(/-[0-9a-f]{8,}$/, '')} `;
      const config = object.data?.['weir.yaml'];
      const values = valuesOf(config ? { ...object, data: parse(config) } : object, name);
      facts.push(
        name.trim(),
        ...values.filter((fact) => IS_SAMPLE.test(fact) && !/\.metadata\.name = /.test(fact)),
      );
    }
  }
  return facts;
}
