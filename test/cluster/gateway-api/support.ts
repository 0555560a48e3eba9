// Gateway API's definitions, and short ways to write and read its objects.

import { join } from 'node:path';
import { cleanUp } from '../../support/cleanup.ts';
import { cluster, type Namespace } from '../support/namespace.ts';

/** They belong to the whole cluster, so they go again with the file that installs them. */
export function definitionsFor({ kubectl }: Namespace) {
  const files = `--filename=${join(cluster.node!.bin, 'gateway-api')}`;
  cleanUp(() => kubectl('delete', files, '--ignore-not-found'));
  return async function install(): Promise<void> {
    await kubectl('apply', '--server-side', files);
    await kubectl('wait', '--for=condition=Established', 'crd', '--all');
  };
}

export const gatewayObject = (kind: string, name: string, spec: object) => ({
  apiVersion: 'gateway.networking.k8s.io/v1',
  kind,
  metadata: { name },
  spec,
});

/** As `Type=Status Reason`, for the object itself or for its first parent. */
export async function conditionsOf({ get }: Namespace, object: string): Promise<string[]> {
  const { status = {}, metadata } = await get(object);
  const { conditions = [] } = status.parents?.[0] ?? status.ancestors?.[0] ?? status;
  return conditions
    .filter(({ observedGeneration }) => observedGeneration === metadata.generation)
    .map(({ type, status, reason }) => `${type}=${status} ${reason}`);
}

/** `STATUS BODY`, from the node's own network. The status is 000 without an answer. */
export async function curl({ run }: Namespace, url: string, ...flags: string[]): Promise<string> {
  const all = ['--silent', '--globoff', '--noproxy', '*', '--max-time', '5', '--write-out', '\n%{http_code}'];
  const lines = (await run('sh', '-c', 'curl "$@" || true', 'curl', ...all, ...flags, url)).split('\n');
  return [lines.pop(), ...lines].join(' ').trim();
}

export async function addressOf({ get }: Namespace, gateway: string): Promise<string> {
  const { value } = (await get('gateway', gateway)).status.addresses[0];
  return value.includes(':') ? `[${value}]` : value;
}
