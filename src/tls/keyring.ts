// Every certificate and key that a configuration names. Only the main thread reads the files, so all
// pollers serve the same ones, and a problem is logged once.

import type { Logger } from 'pino';
import { ConfigError, type KeyPath, type Problem } from '../config/config-error.ts';
import type { Config } from '../config/schema.ts';
import type { ConnectorTls, UpstreamTls } from '../config/tls.ts';
import type { ClientCredentials, KeyPair, ServerCredentials } from './credentials.ts';
import { type PemFiles, PemSource } from './pem-source.ts';

const LOOK_EVERY = 250;

export class Keyring {
  private sourcesByFiles = new Map<string, PemSource>();
  private timer: NodeJS.Timeout | undefined;

  /** Throws ConfigError. */
  constructor(config: Config) {
    this.prepare(config)();
  }

  get sources(): PemSource[] {
    return [...this.sourcesByFiles.values()];
  }

  /** Reads the files that are new to it, and throws ConfigError if one is of no use. The result puts them in use. */
  prepare(config: Config): () => void {
    const next = new Map<string, PemSource>();
    const problems: Problem[] = [];
    for (const [path, files] of filesIn(config)) {
      const id = idOf(files);
      try {
        next.set(id, next.get(id) ?? this.sourcesByFiles.get(id) ?? new PemSource(files));
      } catch (error) {
        problems.push({ path, message: (error as Error).message });
      }
    }
    if (problems.length > 0) throw new ConfigError(problems);
    return () => {
      this.sourcesByFiles = next;
    };
  }

  /** Polls, since file events are lost when Kubernetes swaps the link on a Secret's path. */
  watch(log: Logger, onRenewal: () => void): void {
    this.timer = setInterval(() => {
      if (this.sources.filter((source) => source.refresh(log)).length > 0) onRenewal();
    }, LOOK_EVERY).unref();
  }

  stop(): void {
    clearInterval(this.timer);
  }

  forConnector(tls: ConnectorTls | undefined): ServerCredentials | undefined {
    if (!tls) return undefined;
    return {
      pairs: [tls, ...tls.sni].map(({ certFile, keyFile }) => this.keyPair(certFile, keyFile)),
      clientCa: this.authorities(tls.clientCaFile),
    };
  }

  forUpstream(tls: UpstreamTls | undefined): ClientCredentials | undefined {
    if (!tls) return undefined;
    const { caFile, certFile, keyFile, serverName, verify } = tls;
    return {
      ca: this.authorities(caFile),
      serverName,
      verify,
      ...(certFile && this.keyPair(certFile, keyFile!)),
    };
  }

  private keyPair(certFile: string, keyFile: string): KeyPair {
    const { cert, key } = this.sourcesByFiles.get(idOf([certFile, keyFile]))!.pem;
    return { cert, key: key! };
  }

  private authorities(file: string | undefined): string | undefined {
    return file && this.sourcesByFiles.get(idOf([file]))!.pem.cert;
  }
}

function idOf(files: PemFiles): string {
  return JSON.stringify(files);
}

function* filesIn({ connectors, upstreams }: Config): Generator<[KeyPath, PemFiles]> {
  for (const [name, { tls }] of Object.entries(connectors)) {
    if (!tls) continue;
    const path = ['connectors', name, 'tls'];
    yield [path, [tls.certFile, tls.keyFile]];
    for (const [index, pair] of tls.sni.entries())
      yield [
        [...path, 'sni', index],
        [pair.certFile, pair.keyFile],
      ];
    if (tls.clientCaFile) yield [[...path, 'clientCaFile'], [tls.clientCaFile]];
  }
  for (const [name, { tls }] of Object.entries(upstreams)) {
    const path = ['upstreams', name, 'tls'];
    if (tls?.certFile) yield [path, [tls.certFile, tls.keyFile]];
    if (tls?.caFile) yield [[...path, 'caFile'], [tls.caFile]];
  }
}
