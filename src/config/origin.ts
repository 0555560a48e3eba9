// What is known of a configuration's file besides its values.

import { statSync } from 'node:fs';
import type { KeyPath } from './config-error.ts';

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
