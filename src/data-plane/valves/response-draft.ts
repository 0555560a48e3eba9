// A response while valves may still change it. Its framing is worked out afresh afterwards.

import { Duplex } from 'node:stream';
import { Field } from '../../protocols/message/field-kinds.ts';
import {
  isBodiless,
  type ResponseHead,
  reasonPhrase,
  UNKNOWN_LENGTH,
} from '../../protocols/message/message.ts';
import { CheckedHeaders } from './checked-headers.ts';
import type { ValveHeaders, ValveResponse } from './valve.ts';

const SWITCHING_PROTOCOLS = 101;
const RESET_CONTENT = 205;

/** A stream that served two responses would hand each client the other's bytes. */
const usedStreams = new WeakSet<Duplex>();

export function checkStatus(status: number): void {
  if (!Number.isInteger(status) || status < 200 || status > 599) {
    throw new RangeError(`expected a status from 200 to 599; got ${String(status)}`);
  }
}

export class ResponseDraft implements ValveResponse {
  readonly headers: ValveHeaders;
  /** Innermost first. */
  readonly streams: Duplex[] = [];
  /** A copy: the handler may go on reading its own. */
  readonly head: ResponseHead;
  /** A new status allows no body, so the handler's is not wanted. */
  dropsBody = false;
  readonly #method: string;

  constructor(head: ResponseHead, method: string) {
    this.head = { ...head };
    this.headers = new CheckedHeaders(head.fields, 'response');
    this.#method = method;
  }

  get status(): number {
    return this.head.status;
  }

  set status(status: number) {
    const { head } = this;
    if (status === head.status) return;
    if (head.status === SWITCHING_PROTOCOLS) throw new RangeError('the status of a 101 cannot be changed');
    checkStatus(status);
    const hadBody = allowsBody(head.status);
    head.status = status;
    head.reason = reasonPhrase(status);
    if (hadBody && allowsBody(status)) return;
    this.dropsBody = true;
    head.bodyLength = 0;
    if (isBodiless('GET', status)) head.fields.removeKinds(Field.ContentLength);
    else head.fields.set('Content-Length', '0');
  }

  wrapBody(createStream: () => Duplex): void {
    const { head } = this;
    if (this.dropsBody || !allowsBody(head.status)) return;
    head.fields.removeKinds(Field.ContentLength);
    if (this.#method === 'HEAD') return;
    const stream = createStream();
    if (!(stream instanceof Duplex)) throw new TypeError('wrapBody needs a function that makes a Transform');
    if (usedStreams.has(stream)) throw new TypeError('wrapBody needs a new stream for each response');
    usedStreams.add(stream);
    this.streams.push(stream);
    head.bodyLength = UNKNOWN_LENGTH;
  }

  /** Node throws at an attempt to pipe into a stream that is destroyed. */
  checkStreams(): void {
    const broken = this.streams.find((stream) => stream.destroyed);
    if (broken) throw broken.errored ?? new Error('the body stream is destroyed already');
  }

  discardStreams(): void {
    for (const stream of this.streams.splice(0)) stream.on('error', () => {}).destroy();
  }
}

function allowsBody(status: number): boolean {
  return !isBodiless('GET', status) && status !== RESET_CONTENT;
}
