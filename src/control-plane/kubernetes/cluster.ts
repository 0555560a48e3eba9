// Where the API server is and how to be let in. It is found anew for each call, which follows a rotated token.

import { readFile } from 'node:fs/promises';
import { Agent as TlsAgent } from 'node:https';
import { isIPv6 } from 'node:net';
import { join } from 'node:path';
import type { Cluster } from './kubeconfig.ts';

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

/** Only what the environment names is used. The official client's own search would end at localhost:8080. */
export async function findCluster(env: NodeJS.ProcessEnv): Promise<Cluster> {
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = env;
  if (KUBECONFIG) return (await import('./kubeconfig.ts')).fromKubeconfig(KUBECONFIG);
  if (host && port) return fromPod(host, port, env.KUBERNETES_SERVICE_ACCOUNT_DIR || SERVICE_ACCOUNT);
  throw new Error('there are no cluster credentials: Weir is not in a pod, and KUBECONFIG is not set');
}

async function fromPod(host: string, port: string, folder: string): Promise<Cluster> {
  const read = async (name: string): Promise<string> => (await readFile(join(folder, name), 'utf8')).trim();
  const [token, ca, namespace] = await Promise.all([read('token'), read('ca.crt'), read('namespace')]).catch(
    (error: Error) => {
      throw new Error(`there are no cluster credentials: ${error.message}`);
    },
  );
  return {
    server: `https://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    namespace,
    agent: new TlsAgent({ ca }),
    headers: { Authorization: `Bearer ${token}` },
  };
}
