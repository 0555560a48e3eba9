// Reads a kubeconfig with the official client, which knows every kind of credential and proxy. Nothing else of that
// client is used, so the build bundles this part of it into this file: see scripts/bundle-libraries.js.

import type { Agent } from 'node:http';
import type { RequestOptions } from 'node:https';
import { KubeConfig } from '@kubernetes/client-node/dist/config.js';

export interface Cluster {
  /** Without a final slash. */
  server: string;
  namespace: string;
  /** New, and not used yet. */
  agent: Agent;
  headers: Record<string, string>;
}

export async function fromKubeconfig(file: string): Promise<Cluster> {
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
  const basic = options.auth && { Authorization: `Basic ${Buffer.from(options.auth).toString('base64')}` };
  return {
    server: cluster.server.replace(/\/$/, ''),
    namespace: config.getContextObject(config.getCurrentContext())?.namespace ?? 'default',
    agent: options.agent as Agent,
    headers: { ...basic, ...options.headers } as Record<string, string>,
  };
}
