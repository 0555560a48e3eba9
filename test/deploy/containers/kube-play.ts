// Renders the chart and runs its Deployment under `podman kube play`, on this machine's loopback.

import { execFileSync } from 'node:child_process';
import { parseAllDocuments, stringify } from 'yaml';
import { type Address, unusedAddress } from '../../support/listen.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { helm } from '../tools.ts';
import type { Podman } from './podman.ts';

const PLAYABLE_KINDS = ['ConfigMap', 'Secret', 'Deployment'];

export async function playChart(podman: Podman, image: string, upstream: Address) {
  const [http, admin] = await Promise.all([unusedAddress(), unusedAddress()]);
  const [repository, tag] = image.split(':');
  const values = {
    image: { repository, tag, pullPolicy: 'Never' },
    upstream: upstream.url,
    replicas: 1,
    config: { connectors: { http: { host: '0.0.0.0', port: http.port } }, admin: { port: admin.port } },
  };
  const flags = ['--values', tempFile('values.yaml', stringify(values))];
  const rendered = execFileSync(helm, ['template', 'weir', 'charts/weir', ...flags], { encoding: 'utf8' });
  // The pod shares the host's network, where it must not listen on every address.
  const objects = parseAllDocuments(rendered.replaceAll('0.0.0.0', '127.0.0.1'))
    .map((document) => document.toJS())
    .filter((object) => PLAYABLE_KINDS.includes(object?.kind));
  const pod = objects.find(({ kind }) => kind === 'Deployment').spec.template.spec;
  // Podman 4.3 crashes unless this default is spelled out.
  for (const { secret } of pod.volumes) if (secret) secret.optional ??= false;
  // It also takes each declared port for one to publish, which the host's network does not allow.
  for (const container of pod.containers) delete container.ports;
  const manifests = objects.map((object) => stringify(object)).join('---\n');
  await podman.run('kube', 'play', '--network=host', tempFile('weir.yaml', manifests));

  return {
    url: http.url,
    id: await podman.run('ps', '--all', '--quiet', `--filter=ancestor=${image}`, '--filter=name=pod'),
    pod,
  };
}
