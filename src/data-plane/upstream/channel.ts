// The way of one request to an endpoint, whatever protocol carries it.

import type { UpstreamConfig } from '../../core/config/schema.ts';
import type { Dialer } from '../../core/dial.ts';
import { isDescriptorShortage } from '../../core/shortage.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { Chunk, RequestHead, ResponseHead } from '../../protocols/message/message.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { Refusal } from '../exchange/refusals.ts';

/** Spares are topped up this often, which also spaces the attempts on an endpoint that is down. */
export const SPARES_INTERVAL = 500;

/** The connections to one address. */
export interface Pool {
  acquire(): Channel;
  /** For the second try after a stale connection. Its failure is never reported as stale. */
  connect(): Channel;
  /** `isVirtual`: the address may stand for several servers, over which the requests are to be spread. */
  sweep(time: number, config: UpstreamConfig, isVirtual?: boolean): void;
  /** Requests in progress finish; no connection is kept. */
  retire(): void;
  readonly isRetired: boolean;
  /** An empty pool for the same address, which the caller has to sweep and retire. */
  fork(): Pool;
}

export interface Channel {
  start(request: RequestHead, maxHeadSize: number, listener: ChannelListener): void;
  /** Only after `onReady`. False asks for no more until `onUpstreamDrain`. */
  write(chunk: Chunk): boolean;
  end(trailers: Fields | undefined): void;
  pause(): void;
  resume(): void;
  /** Whether some of the request may have reached the upstream. */
  readonly wasSent: boolean;
  /** The listener hears nothing more. */
  cancel(): void;
}

/** A whole connection, which carries one request at a time. */
export interface PooledChannel extends Channel {
  readonly isTooOld: boolean;
  hasIdledOut(time: number, idleTimeout: number): boolean;
  /** Joins the pool once connected, without a request. */
  keepAsSpare(): this;
}

export interface ChannelPool {
  readonly dialer: Dialer;
  /** A connection opened before this time is too old to reuse. */
  readonly bornBefore: number;
  /** How much sooner than that a connection may be given up. */
  readonly ageJitter: number;
  onIdle(channel: PooledChannel): void;
  onClosed(channel: PooledChannel): void;
}

/** The last call is `onEnd` or `onFailure`. */
export interface ChannelListener {
  /** Whose request it is, for a protocol that describes the client. */
  readonly exchange?: Exchange;
  /** Connected, and the head is written. */
  onReady(): void;
  onUpstreamDrain(): void;
  onInterim(head: ResponseHead): void;
  onHead(head: ResponseHead): void;
  onBody(chunk: Chunk): void;
  /** The upstream's side of a tunnel has ended. `onEnd` follows when the client's has too. */
  onFin(): void;
  onEnd(trailers: Fields | undefined): void;
  onFailure(failure: ChannelFailure): void;
}

export interface ChannelFailure {
  reason: Refusal;
  /** A pooled connection turned out to be dead before any of the response came. */
  wasStale: boolean;
  /** Some of the request may have reached the upstream. */
  wasSent: boolean;
  /** What exactly went wrong, for the log. */
  detail?: string | undefined;
  /** The protocol cannot carry this request. No endpoint is to blame, and the client is told `detail`. */
  isRequestsFault?: boolean;
  /** The error code, if the server reset this one HTTP/2 stream. */
  resetCode?: number | undefined;
}

export function connectFailure(error: NodeJS.ErrnoException): Refusal {
  const { code = '' } = error;
  if (isDescriptorShortage(error)) return 'out_of_descriptors';
  if (code === 'ETIMEDOUT') return 'upstream_connect_timeout';
  // OpenSSL's verdicts on a chain, and Node's on a name.
  if (/^(ERR_TLS_CERT_|CERT_|UNABLE_TO_|INVALID_|PATH_LENGTH_)|SELF_SIGNED/.test(code))
    return 'upstream_untrusted';
  if (code === 'EPROTO' || code.startsWith('ERR_SSL_')) return 'upstream_tls_failed';
  return code === 'ECONNREFUSED' ? 'upstream_refused' : 'upstream_unreachable';
}
