// A message's fields as a valve gets them. Fields trusts its caller, so every change is checked here.

import { skip, TEXT, TOKEN } from '../../protocols/http1/grammar.ts';
import { type Edit, objectionTo, type Side } from '../../protocols/message/field-kinds.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { ValveHeaders } from './valve.ts';

export class CheckedHeaders implements ValveHeaders {
  readonly #fields: Fields;
  readonly #side: Side;

  constructor(fields: Fields, side: Side) {
    this.#fields = fields;
    this.#side = side;
  }

  get(name: string): string | undefined {
    return this.#fields.get(name.toLowerCase());
  }

  has(name: string): boolean {
    return this.get(name) !== undefined;
  }

  set(name: string, value: string): void {
    this.#check('set', name, value);
    this.#fields.set(name, value);
  }

  append(name: string, value: string): void {
    this.#check('append', name, value);
    this.#fields.append(name, value);
  }

  delete(name: string): void {
    this.#check('delete', name, '');
    const lowerCase = name.toLowerCase();
    this.#fields.removeWhere((candidate) => candidate === lowerCase);
  }

  /** Over a copy, so that a loop may make changes. */
  [Symbol.iterator](): Iterator<[name: string, value: string]> {
    return [...this.#fields].values();
  }

  #check(edit: Edit, name: string, value: string): void {
    if (name === '' || !isAll(TOKEN, name)) throw new TypeError(`${JSON.stringify(name)} is no header name`);
    // The value may be a secret, so the message leaves it out.
    if (!isAll(TEXT, value)) throw new TypeError(`the value of ${name} must be one line of Latin-1 text`);
    const objection = objectionTo(this.#side, edit, name);
    if (objection) throw new TypeError(objection);
  }
}

function isAll(allowed: Uint8Array, text: unknown): boolean {
  return typeof text === 'string' && skip(allowed, text, 0) === text.length;
}

/** The items of a header whose value is a list (RFC 9110 §5.6.1), in lower case. */
export function listOf(headers: ValveHeaders, name: string): string[] {
  const items = headers.get(name)?.toLowerCase().split(',') ?? [];
  return items.map((item) => item.trim()).filter((item) => item !== '');
}

/** Tells caches that the response depends on this request header. */
export function addVary(headers: ValveHeaders, name: string): void {
  const known = listOf(headers, 'Vary');
  if (known.includes('*') || known.includes(name.toLowerCase())) return;
  headers.set('Vary', known.length === 0 ? name : `${headers.get('Vary')}, ${name}`);
}
