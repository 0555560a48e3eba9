// The files of k8s/: the chart rendered with k8s/values.yaml, less what only Helm needs.

import { execFileSync } from 'node:child_process';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parse, stringify } from 'yaml';
import { helm } from '../../test/deploy/tools.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const HEADER = '# Written by `npm run generate:k8s` from charts/weir and k8s/values.yaml.\n';
const HELM_LABELS = ['helm.sh/chart', 'app.kubernetes.io/managed-by'];
const RENDER = 'template weir charts/weir --namespace weir --values k8s/values.yaml --no-hooks';

export const MANIFESTS = new URL('../../k8s/', import.meta.url);
/** The one file there that is not generated. */
export const VALUES_FILE = 'values.yaml';

/** The text of each file, by name. */
export function manifests(): Record<string, string> {
  const rendered = execFileSync(helm, RENDER.split(' '), { cwd: ROOT, encoding: 'utf8' });
  const [, ...parts] = rendered.split(/^---\n# Source: /m);
  const objects = Object.fromEntries(
    parts.map((part) => [basename(part.slice(0, part.indexOf('\n'))), plain(parse(`#${part}`))]),
  );
  objects['kustomization.yaml'] = {
    apiVersion: 'kustomize.config.k8s.io/v1beta1',
    kind: 'Kustomization',
    namespace: 'weir',
    resources: Object.keys(objects).sort(),
  };
  return Object.fromEntries(
    Object.entries(objects).map(([name, object]) => [name, HEADER + stringify(object, { version: '1.1' })]),
  );
}

function plain(object: { metadata: { labels: Record<string, string> } }): object {
  for (const label of HELM_LABELS) delete object.metadata.labels[label];
  return object;
}
