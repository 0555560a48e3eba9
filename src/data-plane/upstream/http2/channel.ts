// One request to an endpoint, as a stream of a shared HTTP/2 connection.
//
// Invariant: a message that can have a body counts as whole only with its END_STREAM, in both directions.

import type { ClientHttp2Session, ClientHttp2Stream } from 'node:http2';
import type { Fields } from '../../../protocols/message/fields.ts';
import {
  type Chunk,
  isBodiless,
  MAX_INTERIM_RESPONSES,
  type RequestHead,
} from '../../../protocols/message/message.ts';
import type { Refusal } from '../../exchange/refusals.ts';
import { headersOf } from '../../io/http2-headers.ts';
import type { Channel, ChannelFailure, ChannelListener } from '../channel.ts';
import type { Session, SessionPool, SessionRequest } from './session.ts';
import { listSize, requestHeaders, responseHead, trailersFrom } from './translate.ts';

/** RFC 9113 §6.2 and §7. */
const END_STREAM = 0x1;
const PROTOCOL_ERROR = 0x1;
const REFUSED_STREAM = 0x7;
const CANCEL = 0x8;

/** How long a server gets to end a stream whose response had no body, before it is reset. */
const LINGER = 1000;

/** Only a request's first try at an endpoint may be excused as stale, which bounds the tries. */
type Try = 'first' | 'last';

export class Http2Channel implements Channel, SessionRequest {
  session: Session | undefined = undefined;
  wasSent = false;

  private readonly pool: SessionPool;
  private readonly isFirstTry: boolean;
  private request!: RequestHead;
  private maxHeadSize = 0;
  private listener: ChannelListener | undefined = undefined;
  private stream: ClientHttp2Stream | undefined = undefined;
  private requestTrailers: Fields | undefined = undefined;
  private responseTrailers: Fields | undefined = undefined;
  private interimCount = 0;
  private isReused = false;
  private hasHead = false;
  private isRequestWhole = false;
  private isResponseWhole = false;

  constructor(pool: SessionPool, which: Try) {
    this.pool = pool;
    this.isFirstTry = which === 'first';
  }

  start(request: RequestHead, maxHeadSize: number, listener: ChannelListener): void {
    this.request = request;
    this.maxHeadSize = maxHeadSize;
    this.listener = listener;
    this.pool.place(this);
  }

  open(connection: ClientHttp2Session, isReused: boolean): void {
    this.isReused = isReused;
    if (connection.closed || connection.destroyed) {
      this.fail('upstream_closed');
      return;
    }
    const isEmpty = this.request.bodyLength === 0;
    try {
      const headers = requestHeaders(this.request, connection.encrypted ? 'https' : 'http');
      this.stream = connection.request(headers, { endStream: isEmpty, waitForTrailers: !isEmpty });
    } catch {
      this.fail('malformed_request');
      return;
    }
    this.wasSent = true;
    this.isRequestWhole = isEmpty;
    this.listenTo(this.stream);
    this.listener?.onReady();
  }

  write(chunk: Chunk): boolean {
    const { stream } = this;
    if (!stream?.writable) return false;
    return stream.write(typeof chunk === 'string' ? Buffer.from(chunk, 'latin1') : Buffer.from(chunk));
  }

  end(trailers: Fields | undefined): void {
    this.requestTrailers = trailers;
    if (this.stream?.writable) this.stream.end();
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
    const { stream, session } = this;
    if (stream && !(this.isRequestWhole && this.isResponseWhole)) {
      if (!this.hasHead && !stream.closed) session?.onAbandoned();
      reset(stream);
    } else {
      // Node frees a stream only once it has been read to its end.
      stream?.resume();
    }
    session?.leave(this);
  }

  fail(reason: Refusal, { wasStale = false, detail, resetCode }: Partial<ChannelFailure> = {}): void {
    const { listener, wasSent } = this;
    this.cancel();
    listener?.onFailure({ reason, wasStale: wasStale && this.isFirstTry, wasSent, detail, resetCode });
  }

  private listenTo(stream: ClientHttp2Stream): void {
    const id = stream.id!;
    whenEndStreamArrives(stream, () => {
      this.isResponseWhole = true;
    });
    // Node passes the raw list of names and values third, which its types leave out.
    stream
      .on('headers', (_: unknown, _flags: number, list?: string[]) => this.onInterim(list!))
      .on('response', (_: unknown, flags: number, list?: string[]) => this.onHead(list!, flags))
      .on('trailers', (_: unknown, _flags: number, list?: string[]) => this.onTrailers(list!))
      .on('data', (chunk: Buffer) => this.listener?.onBody(chunk))
      .on('drain', () => this.listener?.onUpstreamDrain())
      .on('wantTrailers', () => this.sendTrailers(stream))
      // After a reset with NO_ERROR, Node would put off the close until an upload that nobody reads has been written.
      .on('end', () => (this.isResponseWhole ? this.finish() : stream.destroy()))
      .on('close', () => this.onClose(stream, id))
      // The close that follows says all there is to know.
      .on('error', () => {});
  }

  private sendTrailers(stream: ClientHttp2Stream): void {
    stream.sendTrailers(headersOf(this.requestTrailers ?? []));
    // Node submits them in an immediate of its own.
    setImmediate(() => {
      this.isRequestWhole = true;
    });
  }

  private onInterim(list: string[]): void {
    if (++this.interimCount > MAX_INTERIM_RESPONSES)
      this.failAsMalformed('There are too many interim responses.');
    else if (this.fits(list)) this.listener?.onInterim(responseHead(list, this.request, true));
  }

  private onHead(list: string[], flags: number): void {
    this.hasHead = true;
    this.session?.onAnswer();
    if (!this.fits(list)) return;
    const isLast = (flags & END_STREAM) !== 0;
    const head = responseHead(list, this.request, isLast);
    const endsHere = !isLast && isBodiless(this.request.method, head.status);
    this.listener?.onHead(head);
    if (endsHere) this.finishAtHead();
  }

  /** The client need not wait for the end of the stream, and the server should not see a reset for being late with it. */
  private finishAtHead(): void {
    const { listener, stream, session } = this;
    if (!listener) return;
    this.listener = undefined;
    const timer = setTimeout(() => reset(stream!), this.isRequestWhole ? LINGER : 0).unref();
    stream!.resume().once('close', () => {
      clearTimeout(timer);
      session!.leave(this);
    });
    listener.onEnd(undefined);
  }

  private onTrailers(list: string[]): void {
    if (this.fits(list)) this.responseTrailers = trailersFrom(list);
  }

  private fits(list: string[]): boolean {
    const fits = listSize(list) <= this.maxHeadSize;
    if (!fits) this.fail('upstream_headers_too_large');
    return fits;
  }

  private onClose(stream: ClientHttp2Stream, id: number): void {
    if (!this.listener) return;
    const hasAnswered = this.hasHead || this.interimCount > 0;
    if (this.isResponseWhole && this.hasHead) {
      // The connection ended while a slow client held the last of the response up.
      for (let chunk = stream.read(); chunk !== null; chunk = stream.read()) this.listener?.onBody(chunk);
      this.finish();
    } else if (!hasAnswered && (stream.rstCode === REFUSED_STREAM || id > this.session!.lastStreamId)) {
      // RFC 9113 §8.7: the server has done nothing with it, so any method may be sent again.
      this.wasSent = false;
      this.fail('upstream_refused', { wasStale: true });
    } else if (this.session!.isLost && stream.rstCode !== PROTOCOL_ERROR) {
      this.fail('upstream_closed', { wasStale: this.isReused && !hasAnswered });
    } else if (stream.rstCode === PROTOCOL_ERROR) {
      // nghttp2 resets a stream that breaks a rule, and does not tell that from the server's own reset.
      const detail =
        'The stream was reset with PROTOCOL_ERROR: a header, a length or the order of frames is invalid.';
      this.fail('upstream_malformed', {
        detail,
        resetCode: this.session!.isLost ? undefined : PROTOCOL_ERROR,
      });
    } else {
      const resetCode = stream.rstCode;
      this.fail('upstream_closed', {
        detail: `The server reset the stream with code ${resetCode}.`,
        resetCode,
      });
    }
  }

  private failAsMalformed(detail: string): void {
    this.fail('upstream_malformed', { detail });
  }

  private finish(): void {
    const { listener } = this;
    if (!this.hasHead) {
      this.failAsMalformed('The stream ended without a response head.');
      return;
    }
    this.cancel();
    listener?.onEnd(this.responseTrailers);
  }
}

function reset(stream: ClientHttp2Stream): void {
  stream.close(CANCEL);
  stream.destroy();
}

/**
 * Node ends the readable side after a reset too, and after one with NO_ERROR nothing else tells half
 * a body from a whole one. Only END_STREAM ends it while the stream is still open.
 */
function whenEndStreamArrives(stream: ClientHttp2Stream, listener: () => void): void {
  const { push } = stream;
  stream.push = (chunk: Buffer | null): boolean => {
    if (chunk === null && !stream.closed) listener();
    return push.call(stream, chunk);
  };
}
