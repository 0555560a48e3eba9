// Reads responses: the status line, interim responses, and framing that depends on the request.
// What is not well formed takes a slower path, through sloppy-response.ts.

import { Field, trimBlanks } from '../message/field-kinds.ts';
import type { Fields } from '../message/fields.ts';
import {
  isBodiless,
  MAX_INTERIM_RESPONSES,
  type RequestHead,
  type ResponseHead,
  UNKNOWN_LENGTH,
} from '../message/message.ts';
import {
  CHUNKED,
  type Framing,
  isTunnellable,
  LENGTH,
  parseFields,
  takeConnectionOptions,
  UNTIL_CLOSE,
} from './field-section.ts';
import { ProtocolError } from './grammar.ts';
import { MessageParser, type ParserListener } from './message-parser.ts';
import {
  checkProtocolName,
  PROTOCOL_NAME,
  tidyChunkSize,
  tidyFields,
  tidyFraming,
  tidyLength,
  tidyStatusLine,
} from './sloppy-response.ts';

export interface ResponseListener extends ParserListener<ResponseHead> {
  onInterim(head: ResponseHead): void;
}

/** RFC 9112 §4. Some servers leave out the space before an empty reason. */
const STATUS_LINE = /^HTTP\/1\.[01] [1-9]\d\d[ \r]/;
const MINOR_VERSION_AT = 'HTTP/1.'.length;
const STATUS_AT = 'HTTP/1.1 '.length;
const REASON_AT = 'HTTP/1.1 200 '.length;
const ZERO = 0x30;
/** Some servers send a line ending after a body, where it comes before the next response. */
const MAX_BLANK_LINES = 4;

export class ResponseParser extends MessageParser<ResponseHead> {
  declare protected readonly listener: ResponseListener;
  /** The Keep-Alive field of a response, for as long as its head is being announced. */
  keepAliveHint: string | undefined = undefined;
  private method = 'GET';
  private mayUpgrade = false;
  private interimCount = 0;
  private blankLines = 0;

  constructor(listener: ResponseListener, maxHeadSize: number) {
    super(listener, maxHeadSize, true);
  }

  /** Names the request that the next response answers. */
  expectAnswerTo({ method, upgrade }: Pick<RequestHead, 'method' | 'upgrade'>): void {
    this.method = method;
    this.mayUpgrade = upgrade !== undefined;
    this.interimCount = 0;
  }

  protected override checkOpening(): void {
    const opening = this.lines.opening(PROTOCOL_NAME.length);
    if (opening !== '\r') checkProtocolName(opening);
  }

  protected checkStartLine(line: string): void {
    if (!STATUS_LINE.test(line)) tidyStatusLine(line);
  }

  protected readFields(first: number): Fields {
    const { lines } = this;
    return (lines.isSloppy ? undefined : parseFields(lines, first)) ?? tidyFields(lines.text, first);
  }

  protected oddChunkSize(header: string): string {
    return tidyChunkSize(header);
  }

  protected parseHead(): void {
    const { text, lineEnds, lineCount, isSloppy } = this.lines;
    if (lineCount === 1) {
      if (++this.blankLines > MAX_BLANK_LINES)
        throw new ProtocolError('Too many blank lines precede the status line.');
      return;
    }
    this.blankLines = 0;
    const isTidy = !isSloppy && STATUS_LINE.test(text);
    const line = isTidy ? text : tidyStatusLine(text.slice(0, lineEnds[0]));
    const isHttp10 = digitAt(line, MINOR_VERSION_AT) === 0;
    const status =
      100 * digitAt(line, STATUS_AT) + 10 * digitAt(line, STATUS_AT + 1) + digitAt(line, STATUS_AT + 2);
    const fields = this.readFields(1);
    const hasBody = !isBodiless(this.method, status);
    // Bytes may follow that the next request would take for its answer. RFC 9112 §6.1 has the rule for HTTP/1.0.
    const isLast =
      (isHttp10 && fields.hasKind(Field.TransferEncoding)) || (status === 204 && claimsBody(fields));
    if (!hasBody) dropFalseLength(fields, status);
    const framing = hasBody ? bodyFraming(fields) : status === 101 ? UNTIL_CLOSE : 0;
    const protocols = fields.ofKind(Field.Upgrade);
    if (status === 101) this.checkSwitch(protocols);
    this.keepAliveHint = fields.ofKind(Field.KeepAlive);
    const { keepAlive } = takeConnectionOptions(fields, isHttp10);
    const head: ResponseHead = {
      status,
      reason: isTidy ? text.slice(REASON_AT, lineEnds[0]! - 2) : line.slice(REASON_AT),
      fields,
      bodyLength: framing < 0 ? UNKNOWN_LENGTH : framing,
      upgrade: status === 101 ? protocols : undefined,
    };
    if (protocols && status !== 101) head.upgradeOffer = tunnellableOf(protocols);
    if (status >= 200 || status === 101)
      this.startMessage(head, keepAlive && !isLast && framing !== UNTIL_CLOSE, framing);
    else if (++this.interimCount <= MAX_INTERIM_RESPONSES) this.listener.onInterim(head);
    else throw new ProtocolError(`More than ${MAX_INTERIM_RESPONSES} interim responses came.`);
    // A slice keeps the whole head alive.
    this.keepAliveHint = undefined;
  }

  private checkSwitch(protocols: string | undefined): void {
    if (!this.mayUpgrade) throw new ProtocolError('A 101 answers a request that offered no upgrade.');
    if (!protocols) throw new ProtocolError('A 101 names no protocol in Upgrade.');
  }
}

/** RFC 9112 §6.3. */
function bodyFraming(fields: Fields): Framing {
  const length = fields.ofKind(Field.ContentLength);
  const codings = fields.ofKind(Field.TransferEncoding);
  if (codings === undefined) {
    if (length === undefined) return UNTIL_CLOSE;
    if (LENGTH.test(length)) return Number(length);
  } else if (codings === 'chunked' && length === undefined) {
    return CHUNKED;
  }
  return tidyFraming(fields);
}

function claimsBody(fields: Fields): boolean {
  return fields.hasKind(Field.TransferEncoding) || (fields.ofKind(Field.ContentLength) ?? '0') !== '0';
}

/** Where no body follows, Content-Length frames nothing. It is passed on only if it can be true (RFC 9110 §8.6). */
function dropFalseLength(fields: Fields, status: number): void {
  const value = fields.ofKind(Field.ContentLength);
  if (value === undefined) return;
  const length = LENGTH.test(value) ? value : tidyLength(value);
  const isFalse =
    length === undefined ||
    fields.hasKind(Field.TransferEncoding) ||
    status < 200 ||
    (status === 204 && length !== '0');
  if (isFalse) fields.removeKinds(Field.ContentLength);
  else if (length !== value) fields.set('Content-Length', length);
}

function tunnellableOf(protocols: string): string | undefined {
  const members = protocols.split(',').map((member) => trimBlanks(member, 0, member.length));
  return members.filter((member) => member !== '' && isTunnellable(member)).join(', ') || undefined;
}

function digitAt(text: string, index: number): number {
  return text.charCodeAt(index) - ZERO;
}
