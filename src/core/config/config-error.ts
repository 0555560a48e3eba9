// What is wrong with a configuration, in a form that serves both people and programs.

export type KeyPath = readonly PropertyKey[];

export interface Problem {
  path: KeyPath;
  message: string;
  file?: string;
  line?: number;
}

export const MAX_PROBLEMS = 100;
const MORE = `there are more problems; only ${MAX_PROBLEMS} are listed at a time`;

/** Carries the problems found, up to MAX_PROBLEMS and a note of any more. Its message has one line for each. */
export class ConfigError extends Error {
  override readonly name: string = 'ConfigError';
  readonly exitCode: number = 2;
  readonly problems: readonly Problem[];

  constructor(found: readonly Problem[], options?: ErrorOptions) {
    // The problems may come from another ConfigError, with its note among them.
    const problems = found.filter(({ message }) => message !== MORE).slice(0, MAX_PROBLEMS);
    if (problems.length < found.length) problems.push({ file: found[0]!.file, path: [], message: MORE });
    super(problems.map(describe).join('\n'), options);
    this.problems = problems;
  }

  /** A problem with the file itself, which keeps its keys from being read at all. */
  static inFile(file: string, message: string, line?: number): ConfigError {
    return new ConfigError([{ file, line, path: [], message }]);
  }
}

export function dottedKey(path: KeyPath): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  return steps.join('').replace(/^\./, '');
}

export function isWithin(path: KeyPath, ancestor: KeyPath): boolean {
  return ancestor.every((step, index) => step === path[index]);
}

/** Shows a value in a message. Long values are cut, and one that may hold a URL's password is withheld. */
export function quote(value: unknown): string {
  if (Array.isArray(value)) return 'a list';
  if (typeof value === 'object' && value !== null) return 'a map';
  if (typeof value !== 'string') return String(value);
  if (value.includes('@')) return 'text with an @ in it';
  return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}...` : value);
}

export function describe({ file, line, path, message }: Problem): string {
  const place = line === undefined ? file : `${file}:${line}`;
  const text = [place, dottedKey(path), message].filter(Boolean).join(': ');
  // A key may hold a line break, a terminal escape or a character that cannot be seen.
  return text.replace(/[\p{Cc}\p{Cf}]/gu, (character) => `\\u{${character.codePointAt(0)!.toString(16)}}`);
}
