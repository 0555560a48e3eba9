// Every certificate and key that a resource names. Only the main thread reads the files, so all
// pollers serve the same ones, and a problem is logged once.

import type { Logger } from 'pino';
import { ConfigError, type KeyPath, type Problem } from '../../../core/config/config-error.ts';
import type { ConnectorTls, UpstreamTls } from '../../../core/config/tls.ts';
import { FROM_CLUSTER } from '../../../core/config/values.ts';
import type { ClientCredentials, KeyPair, ServerCredentials, SharedPem } from '../../../core/tls.ts';
import type { ResourceId, Update } from '../../model/resources.ts';
import type { Pem } from './pem.ts';
import { FilePem, type PemFiles, type PemSource, SuppliedPem } from './pem-source.ts';
import { checkSecretFiles } from './secret-files.ts';

const LOOK_EVERY = 250;

interface Entry {
  source: PemSource;
  users: Set<ResourceId>;
}

export class Certificates {
  /** What a cluster's objects hold, by the names that stand in place of files. A change counts as a renewal. */
  supplied: ReadonlyMap<string, Pem> = new Map();

  private readonly byFiles = new Map<string, Entry>();

  get sources(): PemSource[] {
    return [...this.byFiles.values()].map(({ source }) => source);
  }

  /** Reads the files that are new to it, and throws ConfigError if one is of no use. The result puts them in use. */
  prepare(updates: readonly Update[]): () => void {
    const wanted = updates.flatMap((update) => filesIn(update, 'after'));
    const entries = new Map<string, Entry>();
    const problems: Problem[] = updates.flatMap(checkSecretFiles);
    for (const { key, files, path } of wanted) {
      try {
        entries.set(
          key,
          entries.get(key) ?? this.byFiles.get(key) ?? { source: this.open(files), users: new Set() },
        );
      } catch (error) {
        problems.push({ path, message: (error as Error).message });
      }
    }
    if (problems.length > 0) throw new ConfigError(problems);

    return () => {
      for (const { key, id } of updates.flatMap((update) => filesIn(update, 'before'))) {
        const users = this.byFiles.get(key)?.users;
        if (users?.delete(id) && users.size === 0) this.byFiles.delete(key);
      }
      for (const { key, id } of wanted) this.byFiles.set(key, entries.get(key)!).get(key)!.users.add(id);
    };
  }

  /** Polls, since file events are lost when Kubernetes swaps the link on a Secret's path. The result ends the watch. */
  watch(log: Logger, onRenewal: (users: ResourceId[]) => void): () => void {
    const timer = setInterval(() => {
      const renewed = [...this.byFiles.values()].filter(({ source }) => source.refresh(log));
      if (renewed.length > 0) onRenewal(renewed.flatMap(({ users }) => [...users]));
    }, LOOK_EVERY).unref();
    return () => clearInterval(timer);
  }

  forConnector(tls: ConnectorTls | undefined): ServerCredentials | undefined {
    if (!tls) return undefined;
    return {
      pairs: [
        this.keyPair(tls.certFile, tls.keyFile),
        ...tls.sni.map(({ certFile, keyFile, host }) => ({ ...this.keyPair(certFile, keyFile), host })),
      ],
      clientCa: this.authorities(tls.clientCaFile),
    };
  }

  forUpstream(tls: UpstreamTls | undefined): ClientCredentials | undefined {
    if (!tls) return undefined;
    const { caFile, certFile, keyFile, serverName, subjectAltNames, verify } = tls;
    return {
      ca: this.authorities(caFile),
      serverName,
      subjectAltNames,
      verify,
      ...(certFile && this.keyPair(certFile, keyFile!)),
    };
  }

  private open(files: PemFiles): PemSource {
    const [name] = files;
    return name.startsWith(FROM_CLUSTER)
      ? new SuppliedPem(files, () => this.supplied.get(name))
      : new FilePem(files);
  }

  private keyPair(certFile: string, keyFile: string): KeyPair {
    const { cert, key } = this.byFiles.get(keyFor([certFile, keyFile]))!.source.pem;
    return { cert, key: key! };
  }

  private authorities(file: string | undefined): SharedPem | undefined {
    return file ? this.byFiles.get(keyFor([file]))!.source.pem.cert : undefined;
  }
}

function keyFor(files: PemFiles): string {
  return JSON.stringify(files);
}

interface Use {
  id: ResourceId;
  path: KeyPath;
  files: PemFiles;
  key: string;
}

function filesIn(update: Update, side: 'before' | 'after'): Use[] {
  const { id, kind, name } = update;
  const use = (files: PemFiles, ...path: KeyPath): Use => ({
    id,
    path: [kind, name, 'tls', ...path],
    files,
    key: keyFor(files),
  });
  const uses: Use[] = [];
  if (update.kind === 'connectors' && update[side]?.tls) {
    const { certFile, keyFile, sni, clientCaFile } = update[side].tls;
    uses.push(
      use([certFile, keyFile]),
      ...sni.map((pair, index) => use([pair.certFile, pair.keyFile], 'sni', index)),
    );
    if (clientCaFile) uses.push(use([clientCaFile], 'clientCaFile'));
  } else if (update.kind === 'upstreams' && update[side]?.tls) {
    const { certFile, keyFile, caFile } = update[side].tls;
    if (certFile) uses.push(use([certFile, keyFile]));
    if (caFile) uses.push(use([caFile], 'caFile'));
  }
  return uses;
}
