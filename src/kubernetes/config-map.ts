// Reads, replaces and watches one ConfigMap. Each call ends when its signal is aborted, whatever the server does.

import type { KubeConfig } from '@kubernetes/client-node';
import { Watch } from '@kubernetes/client-node/dist/watch.js';
import { z } from 'zod';
import { ApiError, callApi, MAX_ANSWER_BYTES } from './api-call.ts';
import { type Cluster, findCluster } from './cluster.ts';

const GONE = 410;

/** Loose, so that a write hands back the labels, annotations and keys of others. */
const configMapSchema = z.looseObject({
  metadata: z.looseObject({ resourceVersion: z.string() }),
  data: z.record(z.string(), z.string()).optional(),
});
const listSchema = z.object({
  metadata: z.object({ resourceVersion: z.string() }),
  items: z.array(configMapSchema).max(1),
});

export type ConfigMap = z.output<typeof configMapSchema>;

export interface Reading {
  configMap: ConfigMap | undefined;
  namespace: string;
  /** Where a watch continues from. */
  resourceVersion: string;
}

export interface Watcher {
  from: string;
  /** After which the server is to end the watch. */
  seconds: number;
  onOpen(): void;
  onEvent(): void;
}

export class ConfigMapClient {
  readonly name: string;
  private readonly env: NodeJS.ProcessEnv;
  /** RBAC by `resourceNames` allows a list or a watch only with this selector. */
  private readonly fieldSelector: string;

  constructor(name: string, env: NodeJS.ProcessEnv) {
    this.name = name;
    this.env = env;
    this.fieldSelector = `metadata.name=${name}`;
  }

  /** A list, because its version is fresh. The object's own may be too old to watch from. */
  read(signal: AbortSignal): Promise<Reading> {
    return this.withCluster(signal, async (cluster, path) => {
      const query = new URLSearchParams({ fieldSelector: this.fieldSelector });
      const { items, metadata } = understood(listSchema, await callApi(cluster, `${path}?${query}`));
      return { configMap: items[0], namespace: cluster.namespace, ...metadata };
    });
  }

  /** Rejects with a 409 unless the ConfigMap is still at the `resourceVersion` in its metadata. */
  replace(configMap: ConfigMap, signal: AbortSignal): Promise<ConfigMap> {
    return this.withCluster(signal, async (cluster, path) => {
      const body = { ...configMap, apiVersion: 'v1', kind: 'ConfigMap' };
      return understood(
        configMapSchema,
        await callApi(cluster, `${path}/${this.name}?fieldManager=weir`, body),
      );
    });
  }

  /** Resolves when the watch has ended, was dropped or began too far back. Rejects if it is refused. */
  watch({ from, seconds, onOpen, onEvent }: Watcher, signal: AbortSignal): Promise<void> {
    const query = { fieldSelector: this.fieldSelector, resourceVersion: from, timeoutSeconds: seconds };
    return this.withCluster(signal, async (cluster, path) => {
      let hasEnded = false;
      let isOpen = false;
      await new Promise<void>((resolve, reject) => {
        const end = (status: number | undefined, error?: Error): void => {
          hasEnded = true;
          if (status !== undefined && status !== GONE) reject(new ApiError(status));
          else if (status === undefined && error && !isOpen) reject(error);
          else resolve();
        };
        new Watch(asKubeConfig(cluster))
          .watch(
            path,
            query,
            (type, object) => (type === 'ERROR' ? end(object.code) : onEvent()),
            (error) => end(error?.statusCode, error),
          )
          .then(() => {
            isOpen = !hasEnded;
            if (!isOpen) return;
            limitAnswer(cluster);
            onOpen();
          }, reject);
      });
    });
  }

  private async withCluster<Result>(
    signal: AbortSignal,
    call: (cluster: Cluster, path: string) => Promise<Result>,
  ): Promise<Result> {
    const cluster = await unlessAborted(signal, () => findCluster(this.env));
    const path = `/api/v1/namespaces/${encodeURIComponent(cluster.namespace)}/configmaps`;
    return unlessAborted(signal, () => call(cluster, path)).finally(() => cluster.agent.destroy());
  }
}

/** The client's Watch would gather a line of any length. */
function limitAnswer({ agent }: Cluster): void {
  for (const socket of Object.values(agent.sockets).flat())
    socket?.on('data', () => socket.bytesRead > MAX_ANSWER_BYTES && socket.destroy());
}

/** All that the client's Watch asks of a KubeConfig. */
function asKubeConfig({ server, agent, headers }: Cluster): KubeConfig {
  return {
    getCurrentCluster: () => ({ server }),
    applyToFetchOptions: async () => ({ agent, headers }),
  } as unknown as KubeConfig;
}

function understood<Answer>(schema: z.ZodType<Answer>, answer: unknown): Answer {
  const { data, success } = schema.safeParse(answer);
  if (!success) throw new Error('the answer is not that of a Kubernetes API server');
  return data;
}

function unlessAborted<Result>(signal: AbortSignal, work: () => Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new Error('the API server did not answer in time'));
    if (signal.aborted) return giveUp();
    signal.addEventListener('abort', giveUp);
    work()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', giveUp));
  });
}
