// A certificate with its key, or a bundle of authorities, as last read in good order from its files.

import type { Logger } from 'pino';
import { fingerprintOf } from '../file/read-text.ts';
import { type Pem, readAuthorities, readKeyPair } from './pem.ts';

export type PemFiles = readonly [certFile: string, keyFile?: string];

export class PemSource {
  readonly files: PemFiles;
  pem: Pem;
  /** Why what the files hold now is not in use. */
  problem: string | undefined = undefined;

  private lastRead: string;
  private lastSeen: string;

  /** Throws if the files are of no use. */
  constructor(files: PemFiles) {
    this.files = files;
    this.lastRead = this.lastSeen = this.fingerprint();
    this.pem = this.read();
  }

  /** True if it took new content. Files must look the same twice, so that one being written is left until done. */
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
    log.info({ file, expiresAt: new Date(this.pem.expiresAt) }, 'a certificate is renewed');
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
