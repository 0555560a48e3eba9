// Reads a small text file however an editor or a shell has saved it.

import { isUtf8 } from 'node:buffer';
import { createReadStream, statSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { ConfigError, type KeyPath } from '../../../core/config/config-error.ts';

/** As much as a Kubernetes ConfigMap holds. */
const MAX_BYTES = 1024 ** 2;

const READ_FAILURES: Record<string, string> = {
  ENOENT: 'no such file',
  EISDIR: 'this is a directory, not a file',
  EACCES: 'no permission to read this file',
};

/**
 * Takes UTF-8 or UTF-16, or failing those the `legacy` encoding if one is given. Drops a byte-order mark, and ends
 * every line with LF. Throws ConfigError.
 */
export async function readText(file: string, legacy?: string): Promise<string> {
  const bytes = await buffer(createReadStream(file, { end: MAX_BYTES })).catch(
    (error: NodeJS.ErrnoException) => {
      const message = READ_FAILURES[error.code ?? ''] ?? error.message;
      throw new ConfigError([{ file, path: [], message }], { cause: error });
    },
  );
  if (bytes.length > MAX_BYTES) throw ConfigError.inFile(file, 'the file is larger than 1 MB');

  const unicode = detectEncoding(bytes);
  const encoding = legacy && unicode === 'utf-8' && !isUtf8(bytes) ? legacy : unicode;
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r{1,2}\n|\r/g, '\n');
  const isIntact = encoding === 'utf-8' && isUtf8(bytes);
  const damage = text.search(isIntact ? /\0/ : /[\0\uFFFD]/);
  if (damage !== -1) {
    // A legacy code page cannot be told from its bytes, and a wrong guess would change the text in silence.
    const line = text.slice(0, damage).split('\n').length;
    throw ConfigError.inFile(file, 'this is not UTF-8 or UTF-16 text; save the file as UTF-8', line);
  }
  return text;
}

/** By the byte-order mark, or else by the zero half of a first character in ASCII. */
function detectEncoding([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return 'utf-8';
}

export interface Origin {
  /** Of the file, just before it was read. */
  fingerprint: string;
  /** The keys, as the file spells them, whose text was filled in from the environment. */
  fromEnvironment: readonly KeyPath[];
}

/** Kept beside each loaded configuration, which so stays plain data. */
export const origins: WeakMap<object, Origin> = new WeakMap();

/** Changes when the file is written, replaced or removed, or when a symbolic link on its path is moved. */
export function fingerprintOf(file: string): string {
  try {
    const { dev, ino, size, ctimeNs } = statSync(file, { bigint: true });
    return [dev, ino, size, ctimeNs].join(':');
  } catch {
    return 'missing';
  }
}
