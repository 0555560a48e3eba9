// Reads HTTP/1 messages out of latin1 text. It shares no code with Weir's codec, so it can judge it.

type Field = [name: string, value: string];

export class Message {
  readonly startLine: string;
  /** In order, and spelled as they arrived. */
  readonly fields: Field[];
  body = '';
  trailers: Field[] = [];

  constructor(head: string) {
    const [startLine, ...lines] = head.split('\r\n');
    if (!/^HTTP\/1\.[01] \d{3} |^\S+ \S+ HTTP\/1\.[01]$/.test(startLine)) {
      throw new Error(`Not the start of a message: ${JSON.stringify(startLine.slice(0, 200))}`);
    }
    this.startLine = startLine;
    this.fields = lines.map(toField);
  }

  get status(): number {
    return Number(this.startLine.split(' ')[1]);
  }

  get target(): string {
    return this.startLine.split(' ')[1];
  }

  /** Every value of a header, joined by commas. `name` is in lower case. */
  header(name: string): string | undefined {
    const values = this.fields.filter(([other]) => other.toLowerCase() === name).map(([, value]) => value);
    return values.length > 0 ? values.join(', ') : undefined;
  }

  json() {
    return JSON.parse(this.body);
  }
}

/** Fills in the body from the start of `text`. Returns how much it took, or undefined if more must come. */
export function takeBody(message: Message, text: string, ended: boolean): number | undefined {
  const isResponse = message.startLine.startsWith('HTTP/');
  if (isResponse && (message.status < 200 || message.status === 204 || message.status === 304)) return 0;
  if (message.header('transfer-encoding')?.endsWith('chunked')) return takeChunks(message, text);

  const declared = message.header('content-length');
  const endsWithConnection = isResponse && declared === undefined;
  const length = endsWithConnection ? text.length : Number(declared ?? 0);
  if (endsWithConnection ? !ended : text.length < length) return undefined;
  message.body = text.slice(0, length);
  return length;
}

function takeChunks(message: Message, text: string): number | undefined {
  let body = '';
  for (let at = 0; ; ) {
    const lineEnd = text.indexOf('\r\n', at);
    if (lineEnd < 0) return undefined;
    const size = Number(`0x${text.slice(at, lineEnd)}`);
    if (size === 0) {
      const end = text.indexOf('\r\n\r\n', lineEnd);
      if (end < 0) return undefined;
      message.body = body;
      message.trailers = text.slice(lineEnd, end).split('\r\n').slice(1).map(toField);
      return end + 4;
    }
    const next = lineEnd + 2 + size + 2;
    if (text.length < next) return undefined;
    if (!text.startsWith('\r\n', next - 2) || Number.isNaN(size)) throw new Error(`Bad chunk at byte ${at}`);
    body += text.slice(lineEnd + 2, next - 2);
    at = next;
  }
}

function toField(line: string): Field {
  const colon = line.indexOf(':');
  if (colon < 1) throw new Error(`Not a header line: ${JSON.stringify(line)}`);
  return [line.slice(0, colon), line.slice(colon + 1).trim()];
}
