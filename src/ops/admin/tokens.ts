// The bearer tokens that open /v1. Only their digests are kept.

import { createHash, timingSafeEqual } from 'node:crypto';
import type { Logger } from 'pino';
import { StartError } from '../../control-plane/errors.ts';
import { fingerprintOf, readText } from '../../control-plane/sources/file/read-text.ts';
import { isDescriptorShortage } from '../../core/shortage.ts';

export class Tokens {
  private readonly fromEnvironment: Buffer | undefined;
  private readonly file: string | undefined;
  private readonly log: Logger;
  private lastRead: { fingerprint: string; digest: Promise<Buffer | undefined> } | undefined;

  /** Throws StartError if a token is asked for but unusable, rather than start with less protection. */
  static async open(file: string | undefined, log: Logger): Promise<Tokens> {
    try {
      if (file !== undefined) await readDigest(file);
      return new Tokens(file, log);
    } catch (error) {
      throw new StartError((error as Error).message, 2);
    }
  }

  private constructor(file: string | undefined, log: Logger) {
    const token = process.env.WEIR_ADMIN_TOKEN;
    this.fromEnvironment = token ? digestOfToken(token, 'WEIR_ADMIN_TOKEN') : undefined;
    this.file = file;
    this.log = log;
  }

  get areRequired(): boolean {
    return this.fromEnvironment !== undefined || this.file !== undefined;
  }

  /** Digests have one length, so the comparison takes the same time whatever is offered. */
  async accept(offered: string): Promise<boolean> {
    const digest = digestOf(offered);
    return [this.fromEnvironment, await this.fromFile()].some(
      (known) => known && timingSafeEqual(known, digest),
    );
  }

  private fromFile(): Promise<Buffer | undefined> | undefined {
    if (this.file === undefined) return undefined;
    const fingerprint = fingerprintOf(this.file);
    if (fingerprint !== this.lastRead?.fingerprint) {
      const digest = readDigest(this.file).catch((error: Error) => {
        if (isDescriptorShortage(error)) this.lastRead = undefined;
        this.log.warn({ error: error.message }, 'the token file admits nobody until it is mended');
        return undefined;
      });
      this.lastRead = { fingerprint, digest };
    }
    return this.lastRead.digest;
  }
}

async function readDigest(file: string): Promise<Buffer> {
  const text = await readText(file).catch((error: Error) => {
    throw new Error(`admin.tokenFile: ${error.message}`, { cause: error });
  });
  return digestOfToken(text, `admin.tokenFile: ${file}`);
}

function digestOfToken(text: string, place: string): Buffer {
  const token = text.trim();
  if (!/^[ -~]+$/.test(token)) throw new Error(`${place}: expected a token, as one line of printable ASCII`);
  return digestOf(token);
}

function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}
