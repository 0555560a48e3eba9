// The bearer tokens that open /v1, and that this replica offers to its peers.

import { createHash, timingSafeEqual } from 'node:crypto';
import type { Logger } from 'pino';
import { StartError } from '../../control-plane/errors.ts';
import { fingerprintOf, readText } from '../../control-plane/sources/file/read-text.ts';
import { now } from '../../core/clock.ts';
import { isDescriptorShortage } from '../../core/shortage.ts';

/** How long replicas still use a replaced token among themselves. Each kubelet updates the file in its own time. */
const ROTATION_GRACE = 5 * 60_000;

interface Token {
  text: string;
  digest: Buffer;
  /** When the file was last seen to hold it. */
  seenAt: number;
}

export class Tokens {
  private readonly fromEnvironment: Token | undefined;
  private readonly file: string | undefined;
  private readonly log: Logger;
  private lastRead: { fingerprint: string; token: Promise<Token | undefined> } | undefined;
  private latest: Token | undefined;
  private replaced: Token | undefined;

  /** Throws StartError if a token is asked for but unusable, rather than start with less protection. */
  static async open(file: string | undefined, log: Logger): Promise<Tokens> {
    try {
      if (file !== undefined) await readToken(file);
      return new Tokens(file, log);
    } catch (error) {
      throw new StartError((error as Error).message, 2);
    }
  }

  private constructor(file: string | undefined, log: Logger) {
    const token = process.env.WEIR_ADMIN_TOKEN;
    this.fromEnvironment = token ? tokenIn(token, 'WEIR_ADMIN_TOKEN') : undefined;
    this.file = file;
    this.log = log;
  }

  get areRequired(): boolean {
    return this.fromEnvironment !== undefined || this.file !== undefined;
  }

  /** Digests have one length, so the comparison takes the same time whatever is offered. */
  async accept(offered: string, isPeerMessage: boolean): Promise<boolean> {
    const digest = digestOf(offered);
    return (await this.valid(isPeerMessage)).some((known) => timingSafeEqual(known.digest, digest));
  }

  /** The likeliest first. */
  async forPeers(): Promise<string[]> {
    return (await this.valid(true)).map(({ text }) => text);
  }

  private async valid(amongPeers: boolean): Promise<Token[]> {
    const current = await this.fromFile();
    if (current) current.seenAt = now();
    const { replaced } = this;
    const isInGrace = amongPeers && current && replaced && now() - replaced.seenAt < ROTATION_GRACE;
    return [current, this.fromEnvironment, isInGrace ? replaced : undefined].filter(
      (token) => token !== undefined,
    );
  }

  private fromFile(): Promise<Token | undefined> | undefined {
    if (this.file === undefined) return undefined;
    const fingerprint = fingerprintOf(this.file);
    if (fingerprint !== this.lastRead?.fingerprint) {
      const token = readToken(this.file).then(
        (read) => {
          if (read.text !== this.latest?.text) [this.replaced, this.latest] = [this.latest, read];
          return this.latest;
        },
        (error: Error) => {
          if (isDescriptorShortage(error)) this.lastRead = undefined;
          this.log.warn({ error: error.message }, 'the token file admits nobody until it is mended');
          return undefined;
        },
      );
      this.lastRead = { fingerprint, token };
    }
    return this.lastRead.token;
  }
}

async function readToken(file: string): Promise<Token> {
  const text = await readText(file).catch((error: Error) => {
    throw new Error(`admin.tokenFile: ${error.message}`, { cause: error });
  });
  return tokenIn(text, `admin.tokenFile: ${file}`);
}

function tokenIn(written: string, place: string): Token {
  const text = written.trim();
  if (!/^[ -~]+$/.test(text)) throw new Error(`${place}: expected a token, as one line of printable ASCII`);
  return { text, digest: digestOf(text), seenAt: now() };
}

function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}
