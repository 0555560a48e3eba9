// Reads responses: the status line, interim responses, and framing that depends on the request.

import { Field } from '../message/field-kinds.ts';
import {
  isBodiless,
  MAX_INTERIM_RESPONSES,
  type RequestHead,
  type ResponseHead,
  UNKNOWN_LENGTH,
} from '../message/message.ts';
import { framingOf, parseFields, takeConnectionOptions, UNTIL_CLOSE } from './field-section.ts';
import { MessageParser, type ParserListener } from './message-parser.ts';
import { ProtocolError } from './protocol-error.ts';

export interface ResponseListener extends ParserListener<ResponseHead> {
  onInterim(head: ResponseHead): void;
}

/** RFC 9112 §4. Some servers leave out the space before an empty reason. */
const STATUS_LINE = /^HTTP\/1\.[01] [1-9]\d\d[ \r]/;
const MINOR_VERSION_AT = 'HTTP/1.'.length;
const STATUS_AT = 'HTTP/1.1 '.length;
const REASON_AT = 'HTTP/1.1 200 '.length;
const ZERO = 0x30;

export class ResponseParser extends MessageParser<ResponseHead> {
  declare protected readonly listener: ResponseListener;
  /** The Keep-Alive field of a response, for as long as its head is being announced. */
  keepAliveHint: string | undefined = undefined;
  private method = 'GET';
  private mayUpgrade = false;
  private interimCount = 0;

  constructor(listener: ResponseListener, maxHeadSize: number) {
    super(listener, maxHeadSize);
  }

  /** Names the request that the next response answers. */
  expectAnswerTo({ method, upgrade }: Pick<RequestHead, 'method' | 'upgrade'>): void {
    this.method = method;
    this.mayUpgrade = upgrade !== undefined;
    this.interimCount = 0;
  }

  protected checkStartLine(line: string): void {
    if (!STATUS_LINE.test(line)) throw new ProtocolError('The status line is malformed.');
  }

  protected parseHead(): void {
    const { text, lineEnds } = this.lines;
    this.checkStartLine(text);
    const isHttp10 = digitAt(text, MINOR_VERSION_AT) === 0;
    const status =
      100 * digitAt(text, STATUS_AT) + 10 * digitAt(text, STATUS_AT + 1) + digitAt(text, STATUS_AT + 2);
    const fields = parseFields(this.lines, 1);
    const declared = framingOf(fields, isHttp10, UNTIL_CLOSE);
    this.keepAliveHint = fields.ofKind(Field.KeepAlive);
    const { keepAlive, upgrade } = takeConnectionOptions(fields, isHttp10);
    const framing = status === 101 ? UNTIL_CLOSE : isBodiless(this.method, status) ? 0 : declared;
    const head: ResponseHead = {
      status,
      reason: text.slice(REASON_AT, lineEnds[0]! - 2),
      fields,
      bodyLength: framing < 0 ? UNKNOWN_LENGTH : framing,
      upgrade: status === 101 ? upgrade : undefined,
    };
    if (status === 101 && !(this.mayUpgrade && upgrade)) {
      throw new ProtocolError('A 101 came unasked, or without a protocol.');
    }
    if (status >= 200 || status === 101)
      this.startMessage(head, keepAlive && framing !== UNTIL_CLOSE, framing);
    else if (++this.interimCount <= MAX_INTERIM_RESPONSES) this.listener.onInterim(head);
    else throw new ProtocolError('There are too many interim responses.');
    // A slice keeps the whole head alive.
    this.keepAliveHint = undefined;
  }
}

function digitAt(text: string, index: number): number {
  return text.charCodeAt(index) - ZERO;
}
