// An admitted socket whose protocol is not known yet. It holds the permit until a connection takes over.

import type { Socket } from 'node:net';
import { now } from '../../core/clock.ts';
import { PREFACE } from '../../protocols/http2/frames.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { descriptorOf } from '../io/raw-socket.ts';
import type { Connection, ConnectionOwner } from './connection.ts';
import { CONNECTION_BYTES, HANDSHAKE_BYTES } from './footprint.ts';

export class Opening implements Connection {
  readonly hasUnsentResponse = false;
  listIndex = -1;

  private readonly socket: Socket;
  private readonly owner: ConnectionOwner;
  private readonly openedAt = now();
  private readonly onClose = (): void => this.owner.onClosed(this);

  constructor(socket: Socket, owner: ConnectionOwner) {
    this.socket = socket;
    this.owner = owner;
    // A client that hangs up now has asked for nothing, as with a load balancer's TCP check.
    socket.allowHalfOpen = false;
    socket.on('close', this.onClose);
  }

  get heldBytes(): number {
    if (this.socket.destroyed) return 0;
    return this.owner.config.tls ? HANDSHAKE_BYTES + this.socket.bytesRead : CONNECTION_BYTES;
  }

  get descriptor(): number {
    return descriptorOf(this.socket);
  }

  /** `socket` is the admitted one, or the TLS socket over it. */
  handOver(socket: Socket): void {
    this.socket.off('close', this.onClose);
    socket.allowHalfOpen = true;
  }

  exchanges(): Exchange[] {
    return [];
  }

  idleFor(time: number): number {
    return time - this.openedAt;
  }

  sweep(time: number): void {
    const { tls, connectionTimeout } = this.owner.config;
    if (this.idleFor(time) >= (tls?.handshakeTimeout ?? connectionTimeout)) this.destroy();
  }

  closeIdle(): void {
    this.destroy();
  }

  shed(): void {
    this.destroy();
  }

  destroy(): void {
    this.socket.destroy();
  }
}

/** Such a first line is neither protocol. RFC 9113 §3.4 has it end the connection as an invalid preface. */
const NAMES_NO_VERSION = /^(?![^\r]* HTTP\/)[^\r\n]+\r\n/;

/**
 * Tells HTTP/2 by prior knowledge from HTTP/1 by a connection's first bytes.
 * Calls back with all that it has read, as soon as that is the preface or cannot become it.
 */
export function sniffPreface(socket: Socket, onKnown: (isHttp2: boolean, bytes: Buffer) => void): void {
  let bytes = Buffer.alloc(0);
  socket.on('data', function onData(more: Buffer): void {
    bytes = Buffer.concat([bytes, more]);
    const matches = PREFACE.startsWith(bytes.toString('latin1', 0, PREFACE.length));
    if (matches && bytes.length < PREFACE.length) return;
    socket.off('data', onData).pause();
    onKnown(matches || NAMES_NO_VERSION.test(bytes.toString('latin1')), bytes);
  });
  socket.resume();
}
