// One poller's part in a shutdown. The main thread calls the steps in order and holds the deadline.

import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Connection } from '../connector/connection.ts';
import type { Connector } from '../connector/connector.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { now } from '../io/clock.ts';
import { pathOf } from './access-log.ts';

const CHECK_INTERVAL = 20;
/** How long the last refusals get to reach their clients. */
const LAST_WORDS = 100;

export class Drain {
  private readonly connectors: Connector[];
  private readonly log: Logger;
  private idleGrace = Infinity;
  private startedAt = 0;

  constructor(connectors: Iterable<Connector>, log: Logger) {
    this.connectors = [...connectors];
    this.log = log;
  }

  closeAfterResponses(): void {
    for (const connector of this.connectors) connector.isStopping = true;
  }

  async closeListeners(): Promise<void> {
    await Promise.all(this.connectors.map((connector) => connector.listener.close()));
  }

  /** Sockets in the accept queue are not waited for yet: streams may hold every connection. */
  async drainRequests(idleGrace: number): Promise<void> {
    this.idleGrace = idleGrace;
    this.startedAt = now();
    await this.until(() => this.connections().every(carriesOnlyStreams));
  }

  /** Closing them all at once would send every client to the other replicas in the same instant. */
  async drainStreams(window: number): Promise<void> {
    const startedAt = now();
    const streams = this.exchanges().filter((exchange) => exchange.isEndless);
    const delays = new Map(streams.map((stream, index) => [stream, (window * index) / streams.length]));
    await this.until(() => {
      const elapsed = now() - startedAt;
      for (const exchange of this.exchanges()) {
        const due = exchange.drainGrace + (delays.get(exchange) ?? 0);
        if (exchange.isEndless && elapsed >= due) exchange.endStream();
      }
      return this.isEmpty();
    });
  }

  async cutRemaining(): Promise<number> {
    let lost = 0;
    for (const { acceptQueue } of this.connectors) lost += acceptQueue.shutDown();
    for (const exchange of this.exchanges()) {
      if (exchange.isEndless) {
        exchange.endStream();
      } else {
        lost++;
        this.giveUpOn(exchange);
      }
    }
    await sleep(LAST_WORDS);
    for (const connection of this.connections()) {
      if (connection.hasUnsentResponse) lost++;
      connection.destroy();
    }
    await nextTurn();
    return lost;
  }

  private giveUpOn(exchange: Exchange): void {
    const { id, phase, request } = exchange;
    if (phase === 'queued' || phase === 'receiving') {
      exchange.refuse('shutdown');
      return;
    }
    // Not a 503, which would tell the client that the upstream never saw the request.
    this.log.warn(
      { requestId: id, method: request.method, path: pathOf(exchange), phase },
      'request cut at shutdown',
    );
    exchange.abort('shutdown');
  }

  private async until(isDone: () => boolean): Promise<void> {
    while (!isDone()) {
      await sleep(CHECK_INTERVAL);
      const time = now();
      if (time - this.startedAt < this.idleGrace) continue;
      // A socket fresh from the accept queue needs a moment to be read, even with no grace at all.
      for (const connector of this.connectors)
        connector.closeIdle(time, Math.max(this.idleGrace, CHECK_INTERVAL));
    }
  }

  private isEmpty(): boolean {
    return this.connectors.every(
      ({ connections, acceptQueue }) => connections.length === 0 && acceptQueue.isEmpty,
    );
  }

  private connections(): Connection[] {
    return this.connectors.flatMap(({ connections }) => connections);
  }

  private exchanges(): Exchange[] {
    return this.connectors.flatMap((connector) => connector.exchanges());
  }
}

function carriesOnlyStreams(connection: Connection): boolean {
  const exchanges = connection.exchanges();
  return exchanges.length > 0 && exchanges.every((exchange) => exchange.isEndless);
}
