// What the user has to be told about an import. A note names a setting and never shows its value.

import type { Problem } from '../../core/config/config-error.ts';

export interface Place {
  name: string;
  file: string;
  line?: number;
}

export class Notes {
  readonly #file: string;
  readonly #notes: Problem[] = [];

  constructor(file: string) {
    this.#file = file;
  }

  about(place: Place, message: string): void {
    this.#notes.push(problemAt(place, message));
  }

  general(message: string): void {
    this.#notes.push({ file: this.#file, path: [], message });
  }

  /** By file and line. The general ones come last, where a terminal still shows them. */
  inOrder(): Problem[] {
    return this.#notes.toSorted(
      (a, b) =>
        Number(!a.line) - Number(!b.line) || a.file!.localeCompare(b.file!) || (a.line ?? 0) - (b.line ?? 0),
    );
  }
}

export function problemAt({ name, file, line }: Place, message: string): Problem {
  // In YAML, `{password:secret}` is all key.
  return { file, line, path: [name.replace(/[:=].*/s, '')], message };
}
