// What a test may want to know of an installed release.

import { execFileSync } from 'node:child_process';
import { helm } from '../../deploy/tools.ts';
import type { Namespace } from './namespace.ts';

const KINDS = 'all,configmaps,secrets,serviceaccounts,roles,rolebindings,poddisruptionbudgets';

export const isHelm3 = execFileSync(helm, ['version', '--short'], { encoding: 'utf8' }).startsWith('v3.');

export async function tokenOf(namespace: Namespace, release = 'weir'): Promise<string> {
  return atob((await namespace.get('secret', `${release}-admin`)).data.token);
}

export async function maxThreadsOf(namespace: Namespace, release = 'weir'): Promise<number[]> {
  const pods = await namespace.pods(
    `app.kubernetes.io/instance=${release},app.kubernetes.io/component=gateway`,
  );
  const status = ['weir', 'status', '--json', '--token-file', '/etc/weir-admin/token'];
  const outputs = pods.map(({ metadata }) => namespace.kubectl('exec', metadata.name, '--', ...status));
  return (await Promise.all(outputs)).map((output) => JSON.parse(output).executor.maxThreads);
}

/** As KIND/NAME. Helm's own records are left out. */
export async function objectsOf(namespace: Namespace, release = 'weir'): Promise<string[]> {
  const selector = `--selector=app.kubernetes.io/instance=${release}`;
  return (await namespace.kubectl('get', KINDS, selector, '--output=name')).split('\n').filter(Boolean);
}
