// A message's header fields: one latin1 string of lines with offsets into it, so that the lines
// which nobody touches are forwarded as slices, in order and as spelled.

import { Field, kindOf, spells, trimBlanks } from './field-kinds.ts';

const STRIDE = 3;
const START = 1;
const END = 2;
const REMOVED = 0;
const CRLF_LENGTH = 2;
const COLON = 0x3a;

export class Fields {
  private text: string;
  /** For each line: its kind, where it starts, and where it ends after the CRLF. */
  private readonly lines: number[];
  private present: number;
  /** Lines added since. Most are only ever written out, so they are indexed when first read. */
  private added = '';
  private addedKinds = 0;

  constructor(text: string = '', lines: number[] = [], present: number = 0) {
    this.text = text;
    this.lines = lines;
    this.present = present;
  }

  static from(entries: Iterable<readonly [string, string]>): Fields {
    const fields = new Fields();
    for (const [name, value] of entries) fields.append(name, value);
    return fields;
  }

  clone(): Fields {
    this.indexAdded();
    return new Fields(this.text, this.lines.slice(), this.present);
  }

  hasKind(kinds: number): boolean {
    return (this.present & kinds) !== 0;
  }

  /** The values of all lines of this kind, joined as one list (RFC 9110 §5.3). */
  ofKind(kind: number): string | undefined {
    if (!this.hasKind(kind)) return undefined;
    if (this.addedKinds & kind) this.indexAdded();
    let joined: string | undefined;
    for (let line = 0; line < this.lines.length; line += STRIDE) {
      if (this.lines[line] === kind) joined = join(joined, this.valueAt(line));
    }
    return joined;
  }

  removeKinds(kinds: number): void {
    if (!this.hasKind(kinds)) return;
    if (this.addedKinds & kinds) this.indexAdded();
    for (let line = 0; line < this.lines.length; line += STRIDE) {
      if (this.lines[line]! & kinds) this.lines[line] = REMOVED;
    }
    this.present &= ~kinds;
  }

  /** The values of all lines with this lower-case name, joined as one list. */
  get(name: string): string | undefined {
    this.indexAdded();
    let joined: string | undefined;
    for (let line = 0; line < this.lines.length; line += STRIDE) {
      if (this.isNamed(line, name)) joined = join(joined, this.valueAt(line));
    }
    return joined;
  }

  /** The caller vouches that `name` is a token and that `value` is latin1 without control characters. */
  append(name: string, value: string): void {
    this.appendLines(`${name}: ${value}\r\n`, kindOf(name, 0, name.length));
  }

  /** Adds ready-made `name: value` lines, each with its CRLF, whose kinds the caller knows. */
  appendLines(lines: string, kinds: number): void {
    this.added += lines;
    this.addedKinds |= kinds;
    this.present |= kinds;
  }

  set(name: string, value: string): void {
    const lowerCase = name.toLowerCase();
    this.removeWhere((candidate) => candidate === lowerCase);
    this.append(name, value);
  }

  removeWhere(isUnwanted: (lowerCaseName: string) => boolean): void {
    this.indexAdded();
    this.present = 0;
    for (let line = 0; line < this.lines.length; line += STRIDE) {
      if (this.lines[line] === REMOVED) continue;
      if (isUnwanted(this.nameAt(line).toLowerCase())) this.lines[line] = REMOVED;
      this.present |= this.lines[line]!;
    }
  }

  *[Symbol.iterator](): IterableIterator<[name: string, value: string]> {
    this.indexAdded();
    for (let line = 0; line < this.lines.length; line += STRIDE) {
      if (this.lines[line] !== REMOVED) yield [this.nameAt(line), this.valueAt(line)];
    }
  }

  /** The lines, each with its CRLF. */
  toText(): string {
    const { text, lines } = this;
    let result = '';
    let runStart = 0;
    let runEnd = 0;
    for (let line = 0; line < lines.length; line += STRIDE) {
      if (lines[line] === REMOVED) continue;
      if (lines[line + START] !== runEnd) {
        result += text.slice(runStart, runEnd);
        runStart = lines[line + START]!;
      }
      runEnd = lines[line + END]!;
    }
    return result + text.slice(runStart, runEnd) + this.added;
  }

  private indexAdded(): void {
    let start = this.text.length;
    const text = this.text + this.added;
    while (start < text.length) {
      const end = text.indexOf('\n', start) + 1;
      this.lines.push(kindOf(text, start, text.indexOf(':', start)), start, end);
      start = end;
    }
    this.text = text;
    this.added = '';
    this.addedKinds = 0;
  }

  private isNamed(line: number, name: string): boolean {
    const start = this.lines[line + START]!;
    return (
      this.lines[line] !== REMOVED &&
      this.text.charCodeAt(start + name.length) === COLON &&
      spells(this.text, start, name)
    );
  }

  private nameAt(line: number): string {
    const start = this.lines[line + START]!;
    return this.text.slice(start, this.text.indexOf(':', start));
  }

  private valueAt(line: number): string {
    const { text } = this;
    let start = this.lines[line + START]!;
    while (text.charCodeAt(start++) !== COLON);
    return trimBlanks(text, start, this.lines[line + END]! - CRLF_LENGTH);
  }
}

function join(list: string | undefined, value: string): string {
  return list === undefined ? value : `${list}, ${value}`;
}

// Which trailers are relayed, whatever protocol brought them.

/** The rest of the kinds mean something only in a head. gRPC metadata may have any of these names. */
const SAFE = Field.Other | Field.OtherUrl | Field.Authorization;

/** RFC 9110 §6.5.1: a trailer cannot frame, route or vouch for a message. Undefined if none is left. */
export function keepSafeTrailers(trailers: Fields): Fields | undefined {
  trailers.removeKinds(~SAFE);
  return trailers.hasKind(SAFE) ? trailers : undefined;
}
