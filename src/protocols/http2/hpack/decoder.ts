// Decodes header blocks (RFC 7541). A field is examined once, when it comes as a literal, so each later
// use of its index costs next to nothing. That also keeps the work linear in the bytes, however much they stand for.

import { skip, TEXT, TOKEN } from '../../http1/grammar.ts';
import { kindOf } from '../../message/field-kinds.ts';
import { ConnectionError, ErrorCode } from '../frames.ts';
import { decodeHuffman } from './huffman.ts';
import { DynamicTable, ENTRY_OVERHEAD, STATIC_TABLE, TABLE_SIZE } from './tables.ts';

/** Beside the kinds of `Field`, which are all above zero. */
export const PSEUDO = 0;
export const INVALID = -1;

export interface HeaderField {
  readonly name: string;
  readonly value: string;
  /** What the name is. */
  readonly kind: number;
  readonly hasValidValue: boolean;
  /** As HTTP/1.1 writes it. */
  readonly line: string;
  readonly size: number;
}

export interface HeaderList {
  readonly fields: HeaderField[];
  /** As HTTP/1.1 would count it. Infinity if there was too much to keep, and `fields` are only the first. */
  readonly size: number;
}

const LINE_OVERHEAD = ': \r\n'.length;
const UPPER_CASE = /[A-Z]/;
/** Enough for any length or index, and few enough to stay a small integer. */
const MAX_INTEGER_SHIFT = 21;

/** RFC 9113 §8.2.1. */
function kindOfName(name: string): number {
  if (name.startsWith(':')) return PSEUDO;
  const isValid = name !== '' && skip(TOKEN, name, 0) === name.length && !UPPER_CASE.test(name);
  return isValid ? kindOf(name, 0, name.length) : INVALID;
}

function fieldOf(name: string, kind: number, value: string): HeaderField {
  return {
    name,
    value,
    kind,
    hasValidValue: isText(value),
    line: kind > PSEUDO ? `${name}: ${value}\r\n` : '',
    size: name.length + value.length + ENTRY_OVERHEAD,
  };
}

function isText(value: string): boolean {
  for (let index = 0; index < value.length; index++) if (TEXT[value.charCodeAt(index)] !== 1) return false;
  return true;
}

const STATIC_FIELDS = STATIC_TABLE.map(([name, value]) => fieldOf(name, kindOfName(name), value));
const NO_BYTES: Buffer = Buffer.alloc(0);

export class HpackDecoder {
  private readonly table = new DynamicTable<HeaderField>();
  private readonly maxListSize: number;
  private bytes = NO_BYTES;
  private at = 0;
  private end = 0;

  constructor(maxListSize: number) {
    this.maxListSize = maxListSize;
  }

  /** Throws a ConnectionError. A list that is too large is still read to its end, to keep the table in step. */
  decode(bytes: Buffer, start: number, end: number): HeaderList {
    this.bytes = bytes;
    this.at = start;
    this.end = end;
    while (this.at < end && (bytes[this.at]! & 0xe0) === 0x20) this.resizeTable();
    const fields: HeaderField[] = [];
    let size = 0;
    while (this.at < end) {
      const field = this.readField();
      if (size > this.maxListSize) continue;
      fields.push(field);
      size += field.size - ENTRY_OVERHEAD + LINE_OVERHEAD;
    }
    this.bytes = NO_BYTES;
    return { fields, size: size > this.maxListSize ? Infinity : size };
  }

  /** §6.3. */
  private resizeTable(): void {
    const capacity = this.readInteger(0x1f);
    if (capacity > TABLE_SIZE) throw fault('The header table is made larger than agreed.');
    this.table.resize(capacity);
  }

  /** §6.1 and §6.2: the first bits tell the form. */
  private readField(): HeaderField {
    const first = this.bytes[this.at]!;
    if (first & 0x80) return this.fieldAt(this.readInteger(0x7f));
    if (first & 0x40) {
      const field = this.readLiteral(0x3f);
      this.table.add(field);
      return field;
    }
    if (first & 0x20) throw fault('The header table is resized in the middle of a block.');
    return this.readLiteral(0x0f);
  }

  private readLiteral(mask: number): HeaderField {
    const index = this.readInteger(mask);
    if (index === 0) {
      const name = this.readString();
      return fieldOf(name, kindOfName(name), this.readString());
    }
    const { name, kind } = this.fieldAt(index);
    return fieldOf(name, kind, this.readString());
  }

  private fieldAt(index: number): HeaderField {
    if (index > 0 && index <= STATIC_FIELDS.length) return STATIC_FIELDS[index - 1]!;
    const { entries } = this.table;
    const field = entries[entries.length + STATIC_FIELDS.length - index];
    if (!field) throw fault('An index is not in the header table.');
    return field;
  }

  /** §5.1. */
  private readInteger(mask: number): number {
    let value = this.readByte() & mask;
    if (value < mask) return value;
    for (let shift = 0; shift <= MAX_INTEGER_SHIFT; shift += 7) {
      const byte = this.readByte();
      value += (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw fault('A number in a header block is too large.');
  }

  /** §5.2. */
  private readString(): string {
    const { bytes, at } = this;
    const length = this.readInteger(0x7f);
    const start = this.at;
    this.at += length;
    if (this.at > this.end) throw fault('A header block ends inside a field.');
    return bytes[at]! & 0x80
      ? decodeHuffman(bytes, start, this.at)
      : bytes.toString('latin1', start, this.at);
  }

  private readByte(): number {
    if (this.at === this.end) throw fault('A header block ends inside a field.');
    return this.bytes[this.at++]!;
  }
}

function fault(message: string): ConnectionError {
  return new ConnectionError(message, ErrorCode.Compression);
}
