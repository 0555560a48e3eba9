// The cluster as a translation sees it. It remembers what each memoized function has read, and runs the function again
// only when one of those things has changed. So the functions can be written as if they ran from scratch each time.

import { isDeepStrictEqual } from 'node:util';
import type { GatewayApiConfig } from '../../../../core/config/gateway-api.ts';
import { getOrCreate } from '../../../../core/config/key-paths.ts';
import type { Kind, Kinds, Objects } from '../objects.ts';

/** What the translation needs to know of this replica. */
export interface Facts {
  /** Of the file's connectors and the admin server. */
  ports: readonly number[];
  /** The file's valves that an ExtensionRef may name. */
  valves: readonly string[];
  /** Why a connector could not be opened or a Service written, by its name. */
  failures: ReadonlyMap<string, string>;
}

type Argument = string | number | boolean;
type Query<Args extends Argument[], Result> = (view: View, ...args: Args) => Result;

interface Entry {
  compute(): unknown;
  value: unknown;
  /** Undefined if it has to be computed: it is new, or it reads the inputs themselves. */
  reads: Entry[] | undefined;
  isInput: boolean;
  /** The rounds in which it was last asked for, and in which its value last changed. */
  checkedIn: number;
  changedIn: number;
}

export class View {
  readonly settings: GatewayApiConfig;

  private objects!: Objects;
  private facts!: Facts;
  private readonly tables = new Map<unknown, Map<string, Entry>>();
  private round = 0;
  private checked = 0;
  private reads: Entry[] | undefined = undefined;

  constructor(settings: GatewayApiConfig) {
    this.settings = settings;
  }

  /** Runs one translation, and then forgets whatever it has not asked for. */
  run<Result>(objects: Objects, facts: Facts, translate: () => Result): Result {
    this.objects = objects;
    this.facts = facts;
    this.round++;
    this.checked = 0;
    const result = translate();
    this.forgetUnchecked();
    return result;
  }

  get<K extends Kind>(kind: K, key: string): Kinds[K] | undefined {
    return this.read(kind, key, true, () => this.objects[kind].get(key) as Kinds[K] | undefined);
  }

  all<K extends Kind>(kind: K): Kinds[K][] {
    return this.read('all', kind, true, () => [...this.objects[kind].values()] as Kinds[K][]);
  }

  fact<Name extends keyof Facts>(name: Name): Facts[Name] {
    return this.read('facts', name, true, () => this.facts[name]);
  }

  /** The keys that the last translation looked for, whether or not they were there. */
  keysRead(kind: Kind): { has(key: string): boolean; keys(): Iterable<string> } {
    return this.tables.get(kind) ?? new Set();
  }

  /** What a memoized function has returned in the last translation. */
  resultsOf<Result>(query: Query<never, Result>): Result[] {
    return Array.from(this.tables.get(query)?.values() ?? [], ({ value }) => value as Result);
  }

  read<Result>(table: unknown, key: string, isInput: boolean, compute: () => Result): Result {
    const entries = getOrCreate(this.tables, table, () => new Map());
    const entry = getOrCreate(entries, key, () => ({
      compute,
      value: undefined,
      reads: undefined,
      isInput,
      checkedIn: 0,
      changedIn: 0,
    }));
    this.refresh(entry);
    this.reads?.push(entry);
    return entry.value as Result;
  }

  private refresh(entry: Entry): void {
    if (entry.checkedIn === this.round) return;
    if (this.isStale(entry)) this.compute(entry);
    entry.checkedIn = this.round;
    this.checked++;
  }

  private isStale({ reads, checkedIn }: Entry): boolean {
    if (!reads) return true;
    // In the order of reading, so that nothing is asked of an object that has gone.
    for (const read of reads) {
      this.refresh(read);
      if (read.changedIn > checkedIn) return true;
    }
    return false;
  }

  private compute(entry: Entry): void {
    const outer = this.reads;
    this.reads = entry.isInput ? undefined : [];
    entry.reads = undefined;
    try {
      const value = entry.compute();
      // An equal result keeps its identity, which stops the change from spreading.
      if (value !== entry.value && !isDeepStrictEqual(value, entry.value)) {
        entry.value = value;
        entry.changedIn = this.round;
      }
      entry.reads = this.reads;
    } finally {
      this.reads = outer;
    }
  }

  private forgetUnchecked(): void {
    const tables = [...this.tables.values()];
    if (this.checked === tables.reduce((sum, { size }) => sum + size, 0)) return;
    for (const table of tables)
      for (const [key, { checkedIn }] of table) if (checkedIn !== this.round) table.delete(key);
  }
}

/** `compute` must take all that it knows from the view and its arguments, and return plain data. */
export function memoized<Args extends Argument[], Result>(compute: Query<Args, Result>): Query<Args, Result> {
  const query: Query<Args, Result> = (view, ...args) =>
    view.read(query, args.join(' '), false, () => compute(view, ...args));
  return query;
}

export function groupBy<Item>(items: Item[], keysOf: (item: Item) => string[]): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) for (const key of keysOf(item)) getOrCreate(groups, key, () => []).push(item);
  return groups;
}
