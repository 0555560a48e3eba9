// One poller's share of a connector: its listener, its accept queue and its connections.

import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import type { Gate } from '../admission/gate.ts';
import type { ConnectorConfig } from '../config/schema.ts';
import { AddressRanges } from '../exchange/address-ranges.ts';
import type { Dispatcher, Exchange } from '../exchange/exchange.ts';
import { now } from '../io/clock.ts';
import { AcceptQueue, type Admitter } from './accept-queue.ts';
import type { Connection, ConnectionOwner } from './connection.ts';
import { Http1Connection } from './http1-connection.ts';
import { Listener } from './listener.ts';

/** Closing a connection that was used more recently would too often race with its next request. */
const LONG_IDLE = 2000;

export class Connector implements ConnectionOwner, Admitter {
  readonly name: string;
  readonly dispatcher: Dispatcher;
  readonly listener: Listener;
  readonly acceptQueue: AcceptQueue;
  readonly connections: Set<Connection> = new Set();
  config: ConnectorConfig;
  trustedProxies: AddressRanges;
  isStopping = false;

  private readonly gate: Gate;

  constructor(name: string, config: ConnectorConfig, gate: Gate, dispatcher: Dispatcher, log: Logger) {
    this.name = name;
    this.config = config;
    this.trustedProxies = new AddressRanges(config.trustedProxies);
    this.gate = gate;
    this.dispatcher = dispatcher;
    this.acceptQueue = new AcceptQueue(gate, this);
    this.listener = new Listener((socket) => this.acceptQueue.offer(socket), log.child({ connector: name }));
  }

  get wantsConnectionsBack(): boolean {
    return this.isStopping || this.gate.queued > 0;
  }

  configure(config: ConnectorConfig): void {
    this.config = config;
    this.trustedProxies = new AddressRanges(config.trustedProxies);
  }

  admit(socket: Socket): void {
    this.connections.add(new Http1Connection(socket, this));
  }

  onClosed(connection: Connection): void {
    this.connections.delete(connection);
    this.gate.leave(now());
  }

  exchanges(): Exchange[] {
    return [...this.connections].flatMap((connection) => connection.exchanges());
  }

  sweep(time: number): void {
    for (const connection of this.connections) connection.sweep(time);
    this.acceptQueue.sweep(time);
    if (this.gate.queued > 0 && !this.gate.isShut) this.closeIdle(time, LONG_IDLE, this.gate.queued);
  }

  /** Closes up to `most` connections that have been idle for `idleFor`, the longest idle first. */
  closeIdle(time: number, idleFor: number, most: number = Infinity): void {
    const idle = [...this.connections].filter((connection) => connection.idleFor(time) >= idleFor);
    idle.sort((one, other) => other.idleFor(time) - one.idleFor(time));
    for (const connection of idle.slice(0, most)) connection.closeIdle();
  }
}
