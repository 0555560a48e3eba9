// Requests and responses as every protocol sees them. Their fields hold no hop-by-hop lines, and
// hold Content-Length exactly when the sender declared the length.

import type { Fields } from './fields.ts';

/**
 * A piece of a body. Small pieces are latin1 strings, which join the head in one write. A Buffer is
 * only lent for the call that passes it: whoever keeps it makes a copy. `length` counts bytes in both.
 */
export type Chunk = string | Buffer;

/** Up to this size a piece of a body travels as a string. */
export const SMALL_CHUNK = 4096;

/** The `bodyLength` of a body whose end is known only when it comes. */
export const UNKNOWN_LENGTH = -1;

/** How many 1xx responses an upstream may send before its final one. */
export const MAX_INTERIM_RESPONSES = 100;

/** Matches an `upgrade` that offers a WebSocket. */
export const WEBSOCKET: RegExp = /\bwebsocket\b/i;

export interface RequestHead {
  method: string;
  /** The path and query as sent, or `*`. */
  target: string;
  /** The Host field; empty for an HTTP/1.0 request without one. */
  authority: string;
  version: '1.0' | '1.1' | '2';
  fields: Fields;
  bodyLength: number;
  /** The protocols that the client offers to switch to. */
  upgrade: string | undefined;
  /** Its route has rewritten the Host field, so that no longer says `authority`. */
  hasRoutesHost?: boolean;
}

export interface ResponseHead {
  status: number;
  reason: string;
  fields: Fields;
  /** The bytes that follow, so 0 in answer to HEAD whatever Content-Length says. */
  bodyLength: number;
  /** The protocol that a 101 switches to. */
  upgrade: string | undefined;
  /** The protocols that any other response advertises, as far as a tunnel would carry them. */
  upgradeOffer?: string | undefined;
}

/** RFC 9112 §6.3: these responses end with their head, whatever their fields say. */
export function isBodiless(method: string, status: number): boolean {
  return method === 'HEAD' || status < 200 || status === 204 || status === 304;
}

/** Not imported: that would touch every export of node:http, and load the WebSocket client into each poller. */
const { STATUS_CODES } = process.getBuiltinModule('node:http');

export function reasonPhrase(status: number): string {
  return STATUS_CODES[status] ?? '';
}
