// One poller's share of a connector: its accept queue and its connections.

import type { Socket } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { now } from '../../core/clock.ts';
import type { ConnectorConfig } from '../../core/config/schema.ts';
import type { ConnectorSettings } from '../../core/messages.ts';
import type { Dispatcher, Exchange } from '../exchange/exchange.ts';
import { AddressRanges, Peer } from '../exchange/peer.ts';
import { socketOver, type TcpHandle } from '../io/raw-socket.ts';
import type { Limiter } from '../limits/limiter.ts';
import { AcceptQueue, type Admitter } from './accept-queue.ts';
import type { Connection, ConnectionOwner, MemoryState } from './connection.ts';
import { ConnectionList } from './connection.ts';
import { Http1Connection } from './http1-connection.ts';
import { Http2Connection } from './http2/connection.ts';
import { Opening, sniffPreface } from './opening.ts';
import { TlsTerminator } from './tls-terminator.ts';

/** Closing a connection that was used more recently would too often race with its next request. */
const LONG_IDLE = 2000;

export class Connector implements ConnectionOwner, Admitter {
  readonly name: string;
  readonly dispatcher: Dispatcher;
  readonly memory: MemoryState;
  readonly acceptQueue: AcceptQueue;
  config: ConnectorConfig;
  trustedProxies: AddressRanges;
  isStopping = false;

  private readonly open = new ConnectionList();
  private readonly limiter: Limiter;
  private readonly log: Logger;
  private terminator: TlsTerminator | undefined = undefined;

  constructor(
    name: string,
    config: ConnectorSettings,
    limiter: Limiter,
    dispatcher: Dispatcher,
    memory: MemoryState,
    log: Logger,
  ) {
    this.name = name;
    this.config = config;
    this.trustedProxies = new AddressRanges(config.trustedProxies);
    this.limiter = limiter;
    this.dispatcher = dispatcher;
    this.memory = memory;
    this.acceptQueue = new AcceptQueue(limiter, this);
    this.log = log;
    this.terminator = this.terminatorFor(config);
  }

  get connections(): readonly Connection[] {
    return this.open.all;
  }

  get wantsConnectionsBack(): boolean {
    return this.isStopping || this.limiter.queued > 0;
  }

  configure(config: ConnectorSettings): void {
    this.terminator = this.terminatorFor(config);
    this.config = config;
    this.trustedProxies = new AddressRanges(config.trustedProxies);
  }

  admit(handle: TcpHandle): void {
    if (this.terminator) this.openTls(socketOver(handle), this.terminator);
    else if (this.config.h2c) this.openH2c(socketOver(handle));
    else this.open.add(new Http1Connection(handle, this));
  }

  onClosed(connection: Connection): void {
    this.open.delete(connection);
    this.limiter.release(now());
  }

  exchanges(): Exchange[] {
    return this.connections.flatMap((connection) => connection.exchanges());
  }

  sweep(time: number): void {
    for (const connection of this.connections) connection.sweep(time);
    this.acceptQueue.sweep(time);
    if (this.limiter.queued > 0 && !this.limiter.isShut) this.closeIdle(time, LONG_IDLE, this.limiter.queued);
  }

  /** Closes up to `most` connections that have been idle for `idleFor`, the longest idle first. */
  closeIdle(time: number, idleFor: number, most: number = Infinity): void {
    const idle = this.connections.filter((connection) => connection.idleFor(time) >= idleFor);
    idle.sort((one, other) => other.idleFor(time) - one.idleFor(time));
    for (const connection of idle.slice(0, most)) connection.closeIdle();
  }

  private openTls(socket: Socket, terminator: TlsTerminator): void {
    const opening = this.hold(socket);
    terminator.secure(socket, (secured) => {
      this.release(opening, secured);
      if (secured.alpnProtocol === 'h2') this.serveHttp2(secured, 'https');
      else this.open.add(new Http1Connection(secured, this));
    });
  }

  private openH2c(socket: Socket): void {
    const opening = this.hold(socket);
    sniffPreface(socket, (isHttp2, bytes) => {
      this.release(opening, socket);
      if (isHttp2) {
        socket.unshift(bytes);
        this.serveHttp2(socket, 'http');
        return;
      }
      const connection = new Http1Connection(socket, this);
      this.open.add(connection);
      connection.onRead(bytes, 0, bytes.length);
    });
  }

  private serveHttp2(socket: Socket, scheme: Peer['scheme']): void {
    this.open.add(new Http2Connection(socket, new Peer(socket.remoteAddress ?? 'unknown', scheme), this));
  }

  private hold(socket: Socket): Opening {
    const opening = new Opening(socket, this);
    this.open.add(opening);
    return opening;
  }

  /** The permit stays taken, for the connection that follows. */
  private release(opening: Opening, socket: Socket): void {
    opening.handOver(socket);
    this.open.delete(opening);
  }

  /** The present one stays if it can, since clients' session tickets die with it. */
  private terminatorFor({ tls, credentials }: ConnectorSettings): TlsTerminator | undefined {
    if (!tls) return undefined;
    const { clientAuth, minVersion, http2 } = tls;
    const settings = { clientAuth, minVersion, http2, ...credentials! };
    if (isDeepStrictEqual(settings, this.terminator?.settings)) return this.terminator;
    return new TlsTerminator(this.name, settings, this.log);
  }
}
