// Encodes header blocks (RFC 7541). A line that was sent before becomes its index. Nothing is Huffman-coded:
// that would cost a pass over every byte, to save a quarter of the few that are left.

import { trimBlanks } from '../../message/field-kinds.ts';
import { DynamicTable, ENTRY_OVERHEAD, STATIC_TABLE, TABLE_SIZE } from './tables.ts';

/** §6.1 to §6.3: the first bits of each form. */
const INDEXED = 0x80;
const ADDED = 0x40;
const RESIZE = 0x20;
const NEVER_ADDED = 0x10;
const NOT_ADDED = 0x00;
/** A larger entry would push too many others out. */
const MAX_ENTRY_SIZE = TABLE_SIZE / 4;
const MAX_SPELLINGS = 1024;
const MAX_SPELLING_LENGTH = 64;

const setOf = (names: string): Set<string> => new Set(names.split(/\s+/));

/** RFC 9113 §8.2.2 bars these, and §8.3.1 has `:authority` in place of Host. */
const LEFT_OUT = setOf(
  'host connection keep-alive proxy-connection transfer-encoding upgrade http2-settings',
);
/** §7.1.3: one client could test its guesses at another's secret by how well they compress. */
const SECRET = setOf('authorization proxy-authorization cookie set-cookie');
/** These seldom come twice with one value. */
const CHANGING = setOf(`x-request-id traceparent grpc-timeout content-length content-range etag age location
  last-modified if-modified-since if-none-match`);
/** Peers such as Node's keep only the first line of these, so repeats are joined (RFC 9110 §5.3). */
const SINGLE_LINE =
  setOf(`access-control-allow-credentials access-control-max-age access-control-request-method age
  authorization content-encoding content-language content-length content-location content-md5 content-range
  content-type date dnt etag expires from if-match if-modified-since if-none-match if-range if-unmodified-since
  last-modified location max-forwards proxy-authorization range referer retry-after tk upgrade-insecure-requests
  user-agent x-content-type-options`);

interface Name {
  readonly text: string;
  readonly isLeftOut: boolean;
  readonly isSingleLine: boolean;
  /** How a literal with this name starts if it is added to the table, unless it never is, and if it is not. */
  readonly added: string | undefined;
  readonly notAdded: string;
}

interface Entry {
  readonly line: string;
  readonly name: Name;
  readonly value: string;
  readonly size: number;
  /** How many entries had been added before this one, or -1 while it is not in the table. */
  position: number;
}

export class HpackEncoder {
  private readonly byLine = new Map<string, Entry>();
  private readonly table = new DynamicTable<Entry>((entry) => {
    entry.position = -1;
    this.byLine.delete(entry.line);
  });
  private additions = 0;
  /** §4.2: the next block has to start with the table's new size. */
  private resizing = '';

  /** `allowed` is the peer's SETTINGS_HEADER_TABLE_SIZE. */
  limitTable(allowed: number): void {
    const capacity = Math.min(allowed, TABLE_SIZE);
    if (capacity === this.table.capacity) return;
    // Emptying it first is right however often the size changes between two blocks.
    this.table.resize(0);
    this.table.resize(capacity);
    this.resizing = integer(RESIZE, 0x1f, 0) + integer(RESIZE, 0x1f, capacity);
  }

  /** Blocks have to be sent in the order in which they were encoded. */
  encode(pseudoFields: string, lines: string): string {
    let block = this.resizing + pseudoFields;
    this.resizing = '';
    for (const entry of this.entriesOf(lines)) {
      if (entry.position < 0) block += this.literal(entry);
      else block += integer(INDEXED, 0x7f, STATIC_TABLE.length + this.additions - entry.position);
    }
    return block;
  }

  private entriesOf(lines: string): Entry[] {
    const entries: Entry[] = [];
    /** Where in `entries` those are that take one line. There are only so many such names. */
    const singles: number[] = [];
    for (let start = 0, end = 0; start < lines.length; start = end + '\r\n'.length) {
      end = lines.indexOf('\r', start);
      const line = lines.slice(start, end);
      const entry = this.byLine.get(line) ?? parseLine(line);
      const { name, value } = entry;
      if (name.isLeftOut || (name.text === 'te' && value !== 'trailers')) continue;
      const earlier = name.isSingleLine
        ? singles.find((at) => entries[at]!.name.text === name.text)
        : undefined;
      if (earlier !== undefined) entries[earlier] = joined(entries[earlier]!, value);
      else if (name.isSingleLine) singles.push(entries.push(entry) - 1);
      else entries.push(entry);
    }
    return entries;
  }

  private literal({ line, name, value, size }: Entry): string {
    if (name.added === undefined || size > Math.min(MAX_ENTRY_SIZE, this.table.capacity) || line === '')
      return name.notAdded + string(value);
    const kept = parseLine(copyOf(line));
    kept.position = this.additions++;
    this.table.add(kept);
    this.byLine.set(kept.line, kept);
    return name.added + string(value);
  }
}

export function requestPseudoFields(
  method: string,
  isHttps: boolean,
  authority: string,
  path: string,
): string {
  const methodField = method === 'GET' ? '\x82' : method === 'POST' ? '\x83' : `\x02${string(method)}`;
  const authorityField = authority === '' ? '' : `\x01${string(authority)}`;
  return `${methodField}${isHttps ? '\x87' : '\x86'}${authorityField}\x04${string(path)}`;
}

export function statusPseudoField(status: number): string {
  return status === 200 ? '\x88' : `\x08\x03${status}`;
}

function parseLine(line: string): Entry {
  const colon = line.indexOf(':');
  return entryOf(line, nameOf(line.slice(0, colon)), trimBlanks(line, colon + 1, line.length));
}

/** It has no line, and is never added to the table. */
function joined({ name, value }: Entry, more: string): Entry {
  return entryOf('', name, value && more ? `${value}, ${more}` : value || more);
}

function entryOf(line: string, name: Name, value: string): Entry {
  // Blanks around the value are kept with the line, and count for nothing in the table.
  const isTidy = line.length <= name.text.length + ': '.length + value.length;
  return {
    line: isTidy ? line : '',
    name,
    value,
    size: name.text.length + value.length + ENTRY_OVERHEAD,
    position: -1,
  };
}

const bySpelling = new Map<string, Name>();

function nameOf(spelling: string): Name {
  return bySpelling.get(spelling) ?? learnName(copyOf(spelling));
}

const STATIC_INDEXES = new Map(STATIC_TABLE.map(([name], index) => [name, index + 1]));

function learnName(spelling: string): Name {
  const text = spelling.toLowerCase();
  const index = STATIC_INDEXES.get(text) ?? 0;
  const start = (form: number, mask: number): string =>
    integer(form, mask, index) + (index ? '' : string(text));
  const name: Name = {
    text,
    isLeftOut: LEFT_OUT.has(text),
    isSingleLine: SINGLE_LINE.has(text),
    added: SECRET.has(text) || CHANGING.has(text) ? undefined : start(ADDED, 0x3f),
    notAdded: start(SECRET.has(text) ? NEVER_ADDED : NOT_ADDED, 0x0f),
  };
  if (bySpelling.size === MAX_SPELLINGS) bySpelling.clear();
  if (spelling.length <= MAX_SPELLING_LENGTH) bySpelling.set(spelling, name);
  return name;
}

/** A slice would keep the whole head alive. */
function copyOf(text: string): string {
  return Buffer.from(text, 'latin1').toString('latin1');
}

/** §5.1. */
function integer(form: number, mask: number, value: number): string {
  if (value < mask) return String.fromCharCode(form | value);
  let text = String.fromCharCode(form | mask);
  let rest = value - mask;
  for (; rest >= 0x80; rest >>= 7) text += String.fromCharCode(0x80 | (rest & 0x7f));
  return text + String.fromCharCode(rest);
}

/** §5.2. */
function string(text: string): string {
  return integer(0, 0x7f, text.length) + text;
}
