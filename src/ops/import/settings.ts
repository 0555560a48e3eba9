// Named values from a file. It remembers which were read, so that all the others can be reported.

import { ConfigError } from '../../core/config/config-error.ts';
import { fold } from '../../core/config/spelling.ts';
import { hintFor } from './hints.ts';
import { type Notes, type Place, problemAt } from './notes.ts';
import { BadValue, type Reader } from './values.ts';

export interface Setting extends Place {
  value: string;
}

/** Fills in placeholders, or yields undefined where one has no value. */
export type Resolve = (text: string, note: (message: string) => void) => string | undefined;

/** What `server.max-threads`, `server.maxThreads` and `SERVER_MAX_THREADS` have in common. */
export function keyOf(name: string): string {
  return fold(name).replaceAll('.', '');
}

/** A later setting replaces an earlier one of the same name. */
export function byKey(settings: Setting[]): Map<string, Setting> {
  return new Map(settings.map((setting) => [keyOf(setting.name), setting]));
}

export class Settings {
  readonly #unread: Map<string, Setting>;
  readonly #resolve: Resolve;
  readonly #notes: Notes;

  constructor(settings: Map<string, Setting>, resolve: Resolve, notes: Notes) {
    this.#unread = new Map(settings);
    this.#resolve = resolve;
    this.#notes = notes;
  }

  /** Takes the first of `names` that has a value, so the newest name comes first. Throws ConfigError. */
  take<Value>(read: Reader<Value>, ...names: string[]): Value | undefined {
    const given = names.flatMap((name) => this.#unread.get(keyOf(name)) ?? []);
    for (const name of names) this.#unread.delete(keyOf(name));
    const [setting, ...outranked] = given.filter(({ value }) => value.trim() !== '');
    for (const empty of given.filter(({ value }) => value.trim() === '')) {
      this.#notes.about(empty, 'not carried over; it is empty');
    }
    if (!setting) return undefined;
    for (const other of outranked) this.#notes.about(other, `not carried over; ${setting.name} replaces it`);

    const note = (message: string): void => this.#notes.about(setting, message);
    try {
      const text = this.#resolve(setting.value, note)?.trim();
      return text ? read(text, note) : undefined;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      const cause = /^["']|\s#/.test(setting.value)
        ? '; quotes and a # after it count as part of the value'
        : '';
      throw new ConfigError([problemAt(setting, error.message + cause)]);
    }
  }

  reportUnread(concerns: RegExp = /./): void {
    for (const [key, setting] of this.#unread) {
      if (!concerns.test(setting.name)) continue;
      this.#notes.about(setting, ['not carried over', hintFor(key)].filter(Boolean).join('; '));
    }
  }
}
