// One request to an endpoint, as a stream of a shared HTTP/2 connection.

import { Stopwatch } from '../../../core/clock.ts';
import { ProtocolError } from '../../../protocols/http1/grammar.ts';
import { ErrorCode } from '../../../protocols/http2/frames.ts';
import { readResponse, readTrailers } from '../../../protocols/http2/heads.ts';
import type { HeaderList } from '../../../protocols/http2/hpack/decoder.ts';
import type { Stream } from '../../../protocols/http2/stream.ts';
import { Field } from '../../../protocols/message/field-kinds.ts';
import type { Fields } from '../../../protocols/message/fields.ts';
import {
  type Chunk,
  isBodiless,
  MAX_INTERIM_RESPONSES,
  type RequestHead,
  type ResponseHead,
  UNKNOWN_LENGTH,
} from '../../../protocols/message/message.ts';
import type { Refusal } from '../../exchange/refusals.ts';
import type { Channel, ChannelFailure, ChannelListener } from '../channel.ts';
import type { SharedConnection, StreamPool, StreamRequest } from './connection.ts';

/** How long a server gets to end a stream whose response had no body, before it is reset. */
const LINGER = 1000;

/** Only a request's first try at an endpoint may be excused as stale, which bounds the tries. */
type Try = 'first' | 'last';

export class Http2Channel implements Channel, StreamRequest {
  connection: SharedConnection | undefined = undefined;
  wasSent = false;

  private readonly pool: StreamPool;
  private readonly isFirstTry: boolean;
  private request!: RequestHead;
  private maxHeadSize = 0;
  private listener: ChannelListener | undefined = undefined;
  private stream: Stream | undefined = undefined;
  private linger: Stopwatch | undefined = undefined;
  private interimCount = 0;
  private isReused = false;
  private hasHead = false;
  private isRequestWhole = false;

  constructor(pool: StreamPool, which: Try) {
    this.pool = pool;
    this.isFirstTry = which === 'first';
  }

  // Channel

  start(request: RequestHead, maxHeadSize: number, listener: ChannelListener): void {
    this.request = request;
    this.maxHeadSize = maxHeadSize;
    this.listener = listener;
    this.pool.place(this);
  }

  write(chunk: Chunk): boolean {
    return this.stream!.write(chunk);
  }

  end(trailers: Fields | undefined): void {
    this.isRequestWhole = true;
    this.stream!.end(trailers);
  }

  pause(): void {
    this.stream?.pause();
  }

  resume(): void {
    this.stream?.resume();
  }

  cancel(): void {
    if (!this.listener) return;
    this.listener = undefined;
    if (this.stream && !this.stream.isClosed && !this.hasHead) this.connection!.onAbandoned();
    this.release();
  }

  // StreamRequest

  open(isReused: boolean): void {
    this.isReused = isReused;
    this.wasSent = true;
    this.stream = this.connection!.openStream(this.request, this);
    this.listener!.onReady();
  }

  sweep(time: number): void {
    if (this.linger && this.linger.elapsed(time) >= LINGER) this.release();
  }

  onHead(list: HeaderList, isLast: boolean): void {
    let head: ResponseHead;
    try {
      head = readResponse(list, isLast, this.maxHeadSize, this.request.method);
    } catch (error) {
      this.failToRead(error);
      return;
    }
    if (head.status >= 200) this.onFinalHead(head, isLast);
    else if (++this.interimCount <= MAX_INTERIM_RESPONSES) this.listener?.onInterim(head);
    else this.onFault('There are too many interim responses.');
  }

  onData(chunk: Chunk): void {
    this.listener?.onBody(chunk);
  }

  onEnd(list: HeaderList | undefined): void {
    const { listener } = this;
    let trailers: Fields | undefined;
    try {
      trailers = list && readTrailers(list, this.maxHeadSize);
    } catch (error) {
      this.failToRead(error);
      return;
    }
    this.listener = undefined;
    this.release();
    listener?.onEnd(trailers);
  }

  onDrain(): void {
    this.listener?.onUpstreamDrain();
  }

  onReset(code: number): void {
    if (code === ErrorCode.RefusedStream && !this.hasAnswered) {
      // RFC 9113 §8.7: the server has done nothing with it, so any method may be sent again.
      this.wasSent = false;
      this.fail('upstream_refused', { wasStale: true });
    } else {
      const reason = code === ErrorCode.Protocol ? 'upstream_malformed' : 'upstream_closed';
      this.fail(reason, { detail: `The server reset the stream with code ${code}.`, resetCode: code });
    }
  }

  onFault(detail: string): void {
    this.fail('upstream_malformed', { detail, resetCode: ErrorCode.Protocol });
  }

  onConnectionLost(reason: Refusal, detail: string | undefined): void {
    this.fail(reason, {
      detail,
      wasStale: reason === 'upstream_closed' && this.isReused && !this.hasAnswered,
    });
  }

  private get hasAnswered(): boolean {
    return this.hasHead || this.interimCount > 0;
  }

  private onFinalHead(head: ResponseHead, isLast: boolean): void {
    const hasNoBody = isBodiless(this.request.method, head.status);
    this.hasHead = true;
    this.connection!.onAnswer();
    this.stream!.expectBody(head.bodyLength);
    if (!hasNoBody) frameForClient(head, this.request, isLast);
    this.listener?.onHead(head);
    if (hasNoBody && !isLast) this.finishAtHead();
  }

  /** The client need not wait for the end of the stream, and the server should not see a reset for being late with it. */
  private finishAtHead(): void {
    const { listener } = this;
    this.listener = undefined;
    if (this.isRequestWhole) this.linger = new Stopwatch();
    else this.release();
    listener?.onEnd(undefined);
  }

  private failToRead(error: unknown): void {
    if (!(error instanceof ProtocolError)) throw error;
    if (error.status === 431) this.fail('upstream_headers_too_large');
    else this.onFault(error.message);
  }

  private fail(reason: Refusal, { wasStale = false, detail, resetCode }: Partial<ChannelFailure> = {}): void {
    const { listener, wasSent } = this;
    this.listener = undefined;
    this.release();
    listener?.onFailure({ reason, wasStale: wasStale && this.isFirstTry, wasSent, detail, resetCode });
  }

  /** The server sees a reset only if either message is incomplete. */
  private release(): void {
    this.stream?.reset(ErrorCode.Cancel);
    this.connection?.leave(this);
  }
}

/** Makes Content-Length suit the client's protocol. */
function frameForClient(head: ResponseHead, request: RequestHead, isEmpty: boolean): void {
  const { fields } = head;
  if (request.version === '2') return;
  if (isEmpty) {
    fields.set('content-length', '0');
  } else if (request.version === '1.1' && (fields.get('trailer') ?? request.fields.get('te')) !== undefined) {
    // HTTP/1.1 has trailers only after chunks, so the length gives way if either side expects some.
    fields.removeKinds(Field.ContentLength);
    head.bodyLength = UNKNOWN_LENGTH;
  }
}
