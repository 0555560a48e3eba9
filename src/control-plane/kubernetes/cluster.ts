// Where the API server is and how to be let in. It is found anew for each call, which follows a rotated token.

import { readFile } from 'node:fs/promises';
import type { Agent } from 'node:http';
import { type RequestOptions, Agent as TlsAgent } from 'node:https';
import { isIPv6 } from 'node:net';
import { join } from 'node:path';

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

export interface Cluster {
  /** Without a final slash. */
  server: string;
  namespace: string;
  /** Belongs to one call, so destroying it ends that call at any stage. */
  agent: Agent;
  headers: Record<string, string>;
}

/** Only what the environment names is used. The client's own search would end at localhost:8080. */
export async function findCluster(env: NodeJS.ProcessEnv): Promise<Cluster> {
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = env;
  if (KUBECONFIG) return fromKubeconfig(KUBECONFIG);
  if (host && port) return fromPod(host, port, env.KUBERNETES_SERVICE_ACCOUNT_DIR || SERVICE_ACCOUNT);
  throw new Error('there are no cluster credentials: Weir is not in a pod, and KUBECONFIG is not set');
}

/** Does without the client's KubeConfig, which loads the models of the whole Kubernetes API. */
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

async function fromKubeconfig(file: string): Promise<Cluster> {
  const { KubeConfig } = await import('@kubernetes/client-node/dist/config.js');
  const config = new KubeConfig();
  try {
    config.loadFromFile(file);
  } catch (error) {
    // The parser's message quotes the file, credentials included.
    const reason = (error as NodeJS.ErrnoException).code ?? 'it is not a kubeconfig';
    throw new Error(`cannot read KUBECONFIG (${file}): ${reason}`);
  }
  const cluster = config.getCurrentCluster();
  if (!cluster) throw new Error(`KUBECONFIG (${file}) has no current cluster`);
  const options: RequestOptions = {};
  await config.applyToHTTPSOptions(options);
  return {
    server: cluster.server.replace(/\/$/, ''),
    namespace: config.getContextObject(config.getCurrentContext())?.namespace ?? 'default',
    agent: options.agent as Agent,
    headers: { ...options.headers } as Record<string, string>,
  };
}
