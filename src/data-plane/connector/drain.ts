// Lets the connections of some connectors finish. At a shutdown the main thread calls the steps, for all pollers
// in step, and holds the deadline. A connector that has been removed goes through them by itself.

import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { finishesWithin, now } from '../../core/clock.ts';
import type { Config } from '../../core/config/schema.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { pathOf } from '../telemetry/access-log.ts';
import type { Connection } from './connection.ts';
import type { Connector } from './connector.ts';

const CHECK_INTERVAL = 20;
/** How long the last refusals get to reach their clients. */
const REFUSAL_GRACE = 100;
/** The longest time over which tunnels and event streams are closed. */
const STREAM_SPREAD = 2000;

export class Drain {
  private readonly draining: ReadonlySet<Connector>;
  private readonly log: Logger;
  private idleGrace = Infinity;
  private startedAt = 0;

  constructor(connectors: ReadonlySet<Connector>, log: Logger) {
    this.draining = connectors;
    this.log = log;
  }

  private get connectors(): Connector[] {
    return [...this.draining];
  }

  /** All the steps. Resolves to the number of requests that did not finish in time. */
  async run({ idleGrace, timeout }: Config['shutdown']): Promise<number> {
    const deadline = now() + timeout;
    const draining = this.drainRequests(idleGrace).then(() => this.drainStreams(deadline - now()));
    return (await finishesWithin(timeout, draining)) ? 0 : this.cutRemaining();
  }

  /** Sockets in the accept queue are not waited for yet: streams may hold every connection. */
  async drainRequests(idleGrace: number): Promise<void> {
    this.idleGrace = idleGrace;
    this.startedAt = now();
    await this.until(() => this.connections().every(carriesOnlyStreams));
  }

  /** Closing them all at once would send every client to the other replicas in the same instant. */
  async drainStreams(timeLeft: number): Promise<void> {
    const window = Math.min(STREAM_SPREAD, timeLeft / 2);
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
    await sleep(REFUSAL_GRACE);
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
