// A shared secret that is kept in a file, such as a mounted Kubernetes Secret. No message quotes the content.

import { readFileSync, statSync } from 'node:fs';
import { now } from './clock.ts';

const MAX_BYTES = 4096;
const READ_AGAIN_AFTER = 1000;

/** Says what is wrong with a secret, if anything is. */
export type SecretRule = (secret: string) => string | undefined;

/** Tomcat compares it byte for byte with text from its XML, and only ASCII is the same in both. */
export const ajpSecretRule: SecretRule = (secret) =>
  /^[ -~]{1,1024}$/.test(secret) ? undefined : 'an AJP secret is 1 to 1,024 characters of printable ASCII';

/** RFC 7518 §3.2: the key is at least as long as the hash. */
export function hmacSecretRule(algorithms: readonly string[]): SecretRule {
  const weakest = Math.min(...algorithms.map(hmacKeyBytes));
  return (secret) => {
    if (secret.includes('-----BEGIN'))
      return 'this is a PEM key, not a shared secret; for public keys, use jwksUrl';
    if (Buffer.byteLength(secret) >= weakest) return undefined;
    return `a secret for HS${weakest * 8} has at least ${weakest} bytes; "openssl rand -base64 ${weakest}" makes one`;
  };
}

export function hmacKeyBytes(algorithm: string): number {
  return Number(algorithm.slice('HS'.length)) / 8;
}

/** Without the line break that editors add, or a byte order mark. Throws if the file is of no use. */
export function readSecretFile(file: string, rule: SecretRule): string {
  let secret: string | undefined;
  try {
    const stats = statSync(file);
    if (stats.isFile() && stats.size <= MAX_BYTES)
      secret = new TextDecoder('utf-8', { fatal: true }).decode(readFileSync(file)).trim();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (error instanceof TypeError) throw new Error(`${file} is not UTF-8 text`);
    throw new Error(`${file} ${code === 'ENOENT' ? 'does not exist' : `cannot be read (${code})`}`);
  }
  if (secret === undefined) throw new Error(`${file} is not a regular file of at most 4 KB`);
  const objection = rule(secret);
  if (objection) throw new Error(`${file}: ${objection}`);
  return secret;
}

/** Follows the file while the secret is in use. If the file goes bad, the last good secret stays. */
export class SecretFile {
  readonly file: string;
  private readonly rule: SecretRule;
  private readonly onProblem: (message: string) => void;
  private secret: string | undefined = undefined;
  private problem: string | undefined = undefined;
  private readAt = -Infinity;

  /** `onProblem` hears of each problem once. */
  constructor(file: string, rule: SecretRule, onProblem: (message: string) => void) {
    this.file = file;
    this.rule = rule;
    this.onProblem = onProblem;
  }

  /** Undefined if the file has never been good. */
  read(): string | undefined {
    if (now() - this.readAt < READ_AGAIN_AFTER) return this.secret;
    this.readAt = now();
    try {
      this.secret = readSecretFile(this.file, this.rule);
      this.problem = undefined;
    } catch (error) {
      const { message } = error as Error;
      if (message !== this.problem) this.onProblem(message);
      this.problem = message;
    }
    return this.secret;
  }
}
