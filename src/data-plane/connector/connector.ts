// One poller's share of a connector: its accept queue and its connections.

import type { Socket } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { now } from '../../core/clock.ts';
import type { ConnectorConfig } from '../../core/config/schema.ts';
import type { ConnectorSettings } from '../../core/messages.ts';
import { AddressRanges, UNKNOWN_ADDRESS } from '../../core/routing/forwarded.ts';
import type { Dispatcher, Exchange } from '../exchange/exchange.ts';
import { Peer } from '../exchange/peer.ts';
import { socketOver, type TcpHandle } from '../io/raw-socket.ts';
import type { Limiter } from '../limits/limiter.ts';
import { AcceptQueue, type Admitter } from './accept-queue.ts';
import type { Connection, ConnectionOwner, MemoryState } from './connection.ts';
import { ConnectionList } from './connection.ts';
import { Http1Connection } from './http1-connection.ts';
import { Http2Connection } from './http2/connection.ts';
import { Opening, sniffPreface } from './opening.ts';
import { awaitProxyHeader } from './proxy-header.ts';
import { TlsTerminator } from './tls-terminator.ts';

/** Closing a connection that was used more recently would too often race with its next request. */
const LONG_IDLE = 2000;
const WARNING_INTERVAL = 60_000;
const NO_BYTES: Buffer = Buffer.alloc(0);

interface Remote {
  address: string;
  port?: number | undefined;
}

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
  private quietUntil = 0;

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
    if (this.terminator || this.config.h2c || this.config.proxyProtocol) this.openSocket(socketOver(handle));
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

  /** For a connection whose first bytes have to be seen before it is known how to serve it. */
  private openSocket(socket: Socket): void {
    const opening = new Opening(socket, this);
    const remote = { address: socket.remoteAddress ?? UNKNOWN_ADDRESS, port: socket.remotePort };
    this.open.add(opening);
    // Anybody else is a client, whose PROXY header is a malformed request like any other.
    if (!this.config.proxyProtocol || !this.trustedProxies.includes(remote.address)) {
      this.serve(opening, socket, remote, NO_BYTES);
      return;
    }
    awaitProxyHeader(
      socket,
      (source, rest) => {
        const client = source === 'unknown' ? { address: UNKNOWN_ADDRESS } : source;
        this.serve(opening, socket, client === 'local' ? remote : client, rest);
      },
      (fault) => {
        this.warnOfProxy(remote.address, fault);
        socket.destroy();
      },
    );
  }

  /** `early` are the bytes that have been read from the socket already. */
  private serve(opening: Opening, socket: Socket, { address, port }: Remote, early: Buffer): void {
    const { terminator } = this;
    const servePlain = (isHttp2: boolean, bytes: Buffer): void => {
      const Served = isHttp2 ? Http2Connection : Http1Connection;
      this.release(opening, socket);
      const connection = new Served(socket, this, new Peer(address, 'http', port));
      this.open.add(connection);
      if (bytes.length > 0) connection.onRead(bytes, 0, bytes.length);
    };
    if (!terminator && !this.config.h2c) {
      servePlain(false, early);
      return;
    }
    if (early.length > 0) socket.unshift(early);
    if (terminator) {
      terminator.secure(socket, (secured) => {
        const Served = secured.alpnProtocol === 'h2' ? Http2Connection : Http1Connection;
        this.release(opening, secured);
        this.open.add(new Served(secured, this, new Peer(address, 'https', port, secured)));
      });
      return;
    }
    sniffPreface(socket, servePlain);
  }

  private warnOfProxy(proxy: string, error: string): void {
    if (now() < this.quietUntil) return;
    this.quietUntil = now() + WARNING_INTERVAL;
    this.log.warn({ connector: this.name, proxy, error }, 'a trusted proxy sent no valid PROXY header');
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
