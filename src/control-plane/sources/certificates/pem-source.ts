// A certificate with its key, or a bundle of authorities, as last seen in good order.

import type { Logger } from 'pino';
import { fingerprintOf } from '../file/read-text.ts';
import { type Pem, readAuthorities, readKeyPair } from './pem.ts';

export type PemFiles = readonly [certFile: string, keyFile?: string];

export interface PemSource {
  readonly files: PemFiles;
  readonly pem: Pem;
  /** Why what the files hold now is not in use. */
  readonly problem: string | undefined;
  /** True if it took new content. */
  refresh(log: Logger): boolean;
}

/** One that comes from a cluster's object, and has been checked there. */
export class SuppliedPem implements PemSource {
  readonly files: PemFiles;
  readonly problem: undefined = undefined;
  pem: Pem;

  private readonly current: () => Pem | undefined;

  constructor(files: PemFiles, current: () => Pem | undefined) {
    const pem = current();
    if (!pem) throw new Error(`no Gateway or policy refers to ${files[0]}`);
    this.files = files;
    this.pem = pem;
    this.current = current;
  }

  refresh(log: Logger): boolean {
    const pem = this.current() ?? this.pem;
    if (pem.cert.digest === this.pem.cert.digest) return false;
    this.pem = pem;
    logRenewal(log, this);
    return true;
  }
}

export class FilePem implements PemSource {
  readonly files: PemFiles;
  pem: Pem;
  problem: string | undefined = undefined;

  private lastRead: string;
  private lastSeen: string;

  /** Throws if the files are of no use. */
  constructor(files: PemFiles) {
    this.files = files;
    this.lastRead = this.lastSeen = this.fingerprint();
    this.pem = this.read();
  }

  /** Files must look the same twice, so that one being written is left until done. */
  refresh(log: Logger): boolean {
    const seen = this.fingerprint();
    const isSettled = seen === this.lastSeen;
    this.lastSeen = seen;
    if (!isSettled || (seen === this.lastRead && this.problem === undefined)) return false;
    const [file] = this.files;
    try {
      this.pem = this.read();
    } catch (error) {
      const { message } = error as Error;
      if (message !== this.problem) log.error({ file, error: message }, 'the old certificate stays in use');
      this.problem = message;
      return false;
    }
    this.lastRead = seen;
    this.problem = undefined;
    logRenewal(log, this);
    return true;
  }

  private read(): Pem {
    const [certFile, keyFile] = this.files;
    return keyFile === undefined ? readAuthorities(certFile) : readKeyPair(certFile, keyFile);
  }

  private fingerprint(): string {
    return this.files.map((file) => fingerprintOf(file!)).join();
  }
}

function logRenewal(log: Logger, { files, pem }: PemSource): void {
  log.info({ file: files[0], expiresAt: new Date(pem.expiresAt) }, 'a certificate is renewed');
}
