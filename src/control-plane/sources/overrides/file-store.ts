// Keeps overrides in a file that belongs to one gateway, and that a crash leaves either old or new.

import { mkdir, open, readFile, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Logger } from 'pino';
import { decode, encode, NOTHING_STORED, type OverrideStore, type Stored } from './store.ts';

const MAX_BYTES = 16 * 1024 ** 2;

export class FileStore implements OverrideStore {
  readonly kind = 'file';
  error: string | undefined;

  private readonly file: string;
  private readonly log: Logger;
  /** Something is at the path that could be neither read nor moved, so it must not be replaced. */
  private isBlocked = false;

  constructor(file: string, log: Logger) {
    this.file = file;
    this.log = log;
  }

  async load(): Promise<Stored> {
    try {
      await mkdir(dirname(this.file), { recursive: true });
      const stored = await this.read();
      if (stored) return stored;
      const aside = `${this.file}.damaged-${Date.now()}`;
      await rename(this.file, aside);
      this.error = `the state file is damaged or of an unknown version, and was set aside as ${aside}`;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return NOTHING_STORED;
      this.isBlocked = true;
      this.error = `cannot use the state file: ${(error as Error).message}`;
    }
    this.log.warn({ file: this.file }, this.error);
    return NOTHING_STORED;
  }

  async save(next: Stored, previous: Stored): Promise<void> {
    if (this.isBlocked && (await stat(this.file).catch(() => false))) throw new Error(this.error);
    try {
      await this.replace(next);
      await this.syncDirectory().catch(async (error: Error) => {
        await this.replace(previous);
        throw error;
      });
    } catch (error) {
      this.error = `cannot write the state file: ${(error as Error).message}`;
      throw new Error(this.error);
    }
    this.isBlocked = false;
    this.error = undefined;
  }

  /** Undefined if the content is damaged. */
  private async read(): Promise<Stored | undefined> {
    const entry = await stat(this.file);
    if (!entry.isFile()) throw new Error(`${this.file} is not a regular file`);
    if (entry.size > MAX_BYTES) return undefined;
    return decode(await readFile(this.file, 'utf8'));
  }

  private async replace(stored: Stored): Promise<void> {
    const draft = `${this.file}.tmp`;
    const handle = await open(draft, 'w', 0o600);
    try {
      await handle.writeFile(encode(stored));
      await handle.sync();
      await handle.close();
      await rename(draft, this.file);
    } catch (error) {
      await Promise.allSettled([handle.close(), rm(draft)]);
      throw error;
    }
  }

  /** A rename is durable only once its directory is. Windows cannot sync one. */
  private async syncDirectory(): Promise<void> {
    if (process.platform === 'win32') return;
    const directory = await open(dirname(this.file));
    await directory.sync().finally(() => directory.close());
  }
}
