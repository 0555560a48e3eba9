// Reads, replaces and watches one ConfigMap.

import { z } from 'zod';
import { ApiClient, ApiError, type Bound, GONE, readJson } from './api-call.ts';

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
  private readonly api: ApiClient;

  constructor(name: string, env: NodeJS.ProcessEnv) {
    this.name = name;
    this.api = new ApiClient(env);
  }

  /** A list, because its version is fresh. The object's own may be too old to watch from. */
  read(bound: Bound): Promise<Reading> {
    return this.api.call({ ...bound, path: this.selecting({}) }, async (response, namespace) => {
      const { items, metadata } = understood(listSchema, await readJson(response));
      return { configMap: items[0], namespace, ...metadata };
    });
  }

  /** Rejects with a 409 unless the ConfigMap is still at the `resourceVersion` in its metadata. */
  replace(configMap: ConfigMap, bound: Bound): Promise<ConfigMap> {
    const path = (namespace: string): string => `${configMapsIn(namespace)}/${this.name}?fieldManager=weir`;
    const body = { ...configMap, apiVersion: 'v1', kind: 'ConfigMap' };
    return this.api.call({ ...bound, path, method: 'PUT', body }, async (response) =>
      understood(configMapSchema, await readJson(response)),
    );
  }

  /** Resolves when the watch has ended, was dropped or began too far back. Rejects if it is refused. */
  async watch({ from, seconds, onOpen, onEvent }: Watcher, bound: Bound): Promise<void> {
    const path = this.selecting({ watch: 'true', resourceVersion: from, timeoutSeconds: String(seconds) });
    let isOpen = false;
    try {
      await this.api.watch({
        path,
        signal: bound.signal,
        // This watch asks for no bookmarks, so it may be silent throughout.
        maxSilence: bound.deadline - performance.now(),
        onOpen(): void {
          isOpen = true;
          onOpen();
        },
        onEvent,
      });
    } catch (error) {
      const isRoutine = error instanceof ApiError ? error.status === GONE : isOpen && !bound.signal.aborted;
      if (!isRoutine) throw error;
    }
  }

  /** RBAC by `resourceNames` allows a list or a watch only with this selector. */
  private selecting(query: Record<string, string>): (namespace: string) => string {
    const search = new URLSearchParams({ fieldSelector: `metadata.name=${this.name}`, ...query });
    return (namespace) => `${configMapsIn(namespace)}?${search}`;
  }
}

function configMapsIn(namespace: string): string {
  return `/api/v1/namespaces/${encodeURIComponent(namespace)}/configmaps`;
}

function understood<Answer>(schema: z.ZodType<Answer>, answer: unknown): Answer {
  const { data, success } = schema.safeParse(answer);
  if (!success) throw new Error('the answer is not that of a Kubernetes API server');
  return data;
}
