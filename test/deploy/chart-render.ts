// Renders the chart with the real Helm.

import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { parseAllDocuments } from 'yaml';
import { loadConfigFile } from '../../src/control-plane/sources/file/load.ts';
import { tempFile } from '../support/temp-dir.ts';
import { helm } from './tools.ts';

export const ROOT = resolve(import.meta.dirname, '../..');
export const CHART = resolve(ROOT, 'charts/weir');
const LEAST = { image: { repository: 'weir' }, upstream: 'http://app:3000' };

/** Runs Helm with these values over the least that the chart needs. Rejects with what Helm printed. */
export async function runHelm(args: string[], values = {}) {
  const files = [LEAST, values].flatMap((layer) => ['-f', tempFile('values.json', JSON.stringify(layer))]);
  // Nothing of the caller's environment may point Helm at a cluster.
  const env = { KUBECONFIG: '/dev/null', HOME: resolve(files[1], '..') };
  return (await promisify(execFile)(helm, [...args, ...files], { env })).stdout;
}

export function objectsIn(yaml: string) {
  return parseAllDocuments(yaml, { version: '1.1' }).map((document) => {
    if (document.errors.length > 0) throw document.errors[0];
    return document.toJS();
  });
}

export async function render(values = {}, ...flags: string[]) {
  const objects = objectsIn(await runHelm(['template', 'weir', CHART, '-n', 'shop', ...flags], values));
  const find = (kind: string, name?: string) =>
    objects.find((object) => object.kind === kind && (!name || object.metadata.name === name));
  const { template } = find('Deployment').spec;
  const [container] = template.spec.containers;
  const configFile = () =>
    tempFile('weir.yaml', objects.find(({ data }) => data?.['weir.yaml']).data['weir.yaml']);
  const environment = Object.fromEntries((container.env ?? []).map(({ name, value }) => [name, value]));
  const config = () => loadConfigFile(configFile(), environment);
  return { objects, find, template, container, configFile, config };
}
