// Picks the store of overrides that the configuration asks for.

import type { Logger } from 'pino';
import type { Config } from '../../config/schema.ts';
import { FileStore } from './file-store.ts';
import { MemoryStore, type OverrideStore } from './store.ts';

export async function openStore(
  { configMap, stateFile }: Config['admin'],
  log: Logger,
): Promise<OverrideStore> {
  if (configMap !== undefined) {
    // Only a fleet pays for the Kubernetes client.
    const { ConfigMapStore } = await import('./config-map-store.ts');
    return new ConfigMapStore(configMap, log);
  }
  return stateFile === undefined ? new MemoryStore() : new FileStore(stateFile, log);
}
