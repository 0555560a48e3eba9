// Collects the lines of a head, a chunk header or a trailer section, across any split of the bytes.
// Each byte is looked at once, and only CRLF ends a line (RFC 9112 §2.2). A lenient reader also takes
// a bare LF and control characters, and says that it did.

import { ByteStore } from '../message/byte-store.ts';
import { TEXT } from './grammar.ts';

const CR = 0x0d;
const LF = 0x0a;
/** Room for this many line ends is kept, so that an ordinary head allocates none. */
const USUAL_LINES = 64;

export type LineOutcome = 'partial' | 'complete' | 'too-long' | 'bare-cr' | 'bare-lf' | 'control-character';

export class LineReader {
  /** Where the last `read` stopped in its input. */
  offset = 0;
  /** Once complete: all the lines, each with its ending. */
  text = '';
  /** Where each whole line ends in `text`. Only the first `lineCount` entries count. */
  readonly lineEnds: number[] = [];
  lineCount = 0;
  /** Whether `text` has a bare LF or a control character. */
  isSloppy = false;

  private readonly isLenient: boolean;
  private readonly earlier = new ByteStore();
  private lineStart = 0;
  private afterCr = false;

  constructor(isLenient: boolean) {
    this.isLenient = isLenient;
  }

  get hasPartialInput(): boolean {
    return this.earlier.length > 0;
  }

  /** Reads up to the end of one line, or of a section with its blank last line. */
  read(bytes: Buffer, start: number, end: number, limit: number, unit: 'line' | 'section'): LineOutcome {
    const carried = this.earlier.length;
    if (carried === 0) {
      this.lineCount = this.lineStart = 0;
      this.isSloppy = false;
    }
    const stop = limit - carried < end - start ? start + limit - carried : end;
    let index = start;
    while (index < stop) {
      let endingLength = 2;
      if (this.afterCr) {
        this.afterCr = false;
        if (bytes[index++] !== LF) return this.keep(bytes, start, index, 'bare-cr');
      } else {
        while (index < stop && TEXT[bytes[index]!] === 1) index++;
        if (index === stop) break;
        const byte = bytes[index++];
        if (byte === CR) {
          this.afterCr = true;
          continue;
        }
        if (!this.isLenient)
          return this.keep(bytes, start, index, byte === LF ? 'bare-lf' : 'control-character');
        this.isSloppy = true;
        if (byte !== LF) continue;
        endingLength = 1;
      }
      const lineEnd = carried + index - start;
      const isBlank = lineEnd - this.lineStart === endingLength;
      this.lineEnds[this.lineCount++] = this.lineStart = lineEnd;
      if (isBlank || unit === 'line') return this.complete(bytes, start, index);
    }
    return this.keep(bytes, start, index, index < end ? 'too-long' : 'partial');
  }

  /** The first line of an unfinished section. */
  firstLine(): string {
    return this.earlier.peek().toString('latin1', 0, this.lineEnds[0]);
  }

  /** Up to `length` bytes from the start of an unfinished section. */
  opening(length: number): string {
    return this.earlier.peek().toString('latin1', 0, length);
  }

  /** Lets go of what was read, which an idle connection would otherwise hold. */
  release(): void {
    this.text = '';
    if (this.lineEnds.length > USUAL_LINES) this.lineEnds.length = 0;
  }

  private keep(bytes: Buffer, start: number, end: number, outcome: LineOutcome): LineOutcome {
    this.earlier.append(bytes.subarray(start, end));
    this.offset = end;
    return outcome;
  }

  private complete(bytes: Buffer, start: number, end: number): LineOutcome {
    if (this.hasPartialInput) {
      this.earlier.append(bytes.subarray(start, end));
      this.text = this.earlier.take().toString('latin1');
    } else {
      this.text = bytes.toString('latin1', start, end);
    }
    this.offset = end;
    return 'complete';
  }
}
