// Keeps a poller's connections within its share of the memory, by shedding those that hold the most.
//
// There are two bounds. What the connections hold, by their own estimates, stays within a budget. And what the
// kernel charges the container, which includes garbage and socket buffers, stays below a share of its limit.

import { totalmem } from 'node:os';
import { resourceLimits } from 'node:worker_threads';
import type { Logger } from 'pino';
import { now } from '../../core/clock.ts';
import {
  anonymousBytes,
  collectGarbage,
  containerLimit,
  socketCharge,
  socketQueues,
} from '../../core/process-memory.ts';
import { checkNow, type IntakeWatcher, watchIntake } from '../io/intake.ts';
import { atTurnEnd, type TurnTask } from '../io/turn.ts';
import type { Connection, MemoryState } from './connection.ts';

const MB = 1024 ** 2;
/** What Node with the main thread, and each poller, need before any connection. */
const PROCESS_BYTES = 96 * MB;
const POLLER_BYTES = 32 * MB;
/** What a poller's code and routes take of its heap. */
const HEAP_IN_USE = 24 * MB;
/** The share of the container's limit above which memory counts as short, whatever the estimates say. */
const HIGH_MARK = 0.8;
/** A connection that holds no more than this is never shed. An ordinary request without TLS holds less. */
const SMALL_CONNECTION = 16 * 1024;
/** Closing a connection that has long been idle loses no request, so it goes ahead of somewhat larger ones. */
const LONG_IDLE = 2000;
const IDLE_WEIGHT = 4;
/** A head of very short fields takes up to this many times its size. */
const MAX_EXPANSION = 16;
const MIN_ALLOWANCE = MB / 2;
const COLLECT_AFTER = 16 * MB;
/** New connections and the kernel's buffers take memory without any read. */
const CHECK_INTERVAL = 100;
const LOG_INTERVAL = 10_000;

type Connectors = ReadonlySet<{ readonly connections: readonly Connection[] }>;

/** What the connections of each of `pollers` may hold. Half of the free memory is left for garbage. */
function connectionBudget(limit: number, pollers: number, heap: number): number {
  const free = limit - PROCESS_BYTES - pollers * POLLER_BYTES;
  return Math.floor(
    Math.min(Math.max(free / 2, limit / 8) / pollers, 0.8 * Math.max(heap - HEAP_IN_USE, heap / 4)),
  );
}

export class MemoryBudget implements IntakeWatcher, MemoryState, TurnTask {
  private readonly limit = containerLimit();
  private readonly socketBytes = socketCharge();
  private readonly pollers: number;
  private readonly budget: number;
  private readonly connectors: Connectors;
  private readonly log: Logger;
  private leastSinceCollection = 0;
  private shedThisTurn = 0;
  private sweptAt = 0;
  private unreported = 0;
  private reportedAt = -Infinity;

  /** `connectors` may change later. */
  constructor(pollers: number, connectors: Connectors, log: Logger) {
    const heap = (resourceLimits.maxOldGenerationSizeMb ?? Infinity) * MB;
    this.pollers = pollers;
    this.budget = connectionBudget(this.limit ?? totalmem(), pollers, heap);
    this.connectors = connectors;
    this.log = log;
    watchIntake(this);
  }

  get isExhausted(): boolean {
    return this.shedThisTurn > this.budget / 8;
  }

  sweep(time: number): void {
    if (time - this.sweptAt < CHECK_INTERVAL) return;
    this.sweptAt = time;
    checkNow();
  }

  check(): number {
    const { budget } = this;
    let held = 0;
    for (const { connections } of this.connectors)
      for (const connection of connections) held += connection.heldBytes;
    const { room, sockets } = this.measure();
    // Freed memory may stay with the process, and modules use some too, so a quarter of the budget is always allowed.
    const spare = Math.min(budget - held, Math.max(room, budget / 4 - held - sockets));
    // Some more than needed, so that the next read does not start it again.
    if (spare < 0) this.shed(budget / 16 - spare, room < 0 && sockets > budget / 16);
    if (this.unreported > 0) this.report(held, sockets);
    return Math.max(MIN_ALLOWANCE, spare / MAX_EXPANSION);
  }

  onTurnEnd(): void {
    this.shedThisTurn = 0;
  }

  /** This poller's shares of the room below the high mark, and of the sockets' buffers. */
  private measure(): { room: number; sockets: number } {
    if (this.limit === undefined) return { room: Infinity, sockets: 0 };
    const sockets = this.socketBytes();
    const mark = HIGH_MARK * this.limit - sockets;
    let used = anonymousBytes();
    this.leastSinceCollection = Math.min(this.leastSinceCollection, used);
    if (used > mark && used > this.leastSinceCollection + COLLECT_AFTER) {
      collectGarbage();
      used = this.leastSinceCollection = anonymousBytes();
    }
    return { room: (mark - used) / this.pollers, sockets: sockets / this.pollers };
  }

  private shed(bytes: number, countsKernel: boolean): void {
    const time = now();
    const queuedFor = countsKernel ? socketQueues() : undefined;
    const large: { connection: Connection; size: number; rank: number }[] = [];
    for (const connection of [...this.connectors].flatMap((one) => one.connections)) {
      const queued = queuedFor?.(connection.descriptor) ?? 0;
      const size = connection.heldBytes + queued;
      const isIdle = queued === 0 && connection.idleFor(time) >= LONG_IDLE;
      if (size > SMALL_CONNECTION) large.push({ connection, size, rank: isIdle ? size * IDLE_WEIGHT : size });
    }
    if (large.length > 0 && this.shedThisTurn === 0) atTurnEnd(this);
    let left = bytes;
    for (const { connection, size } of large.sort((one, other) => other.rank - one.rank)) {
      if (left <= 0) break;
      left -= size;
      this.shedThisTurn += size;
      this.unreported++;
      connection.shed(size > connection.heldBytes);
    }
  }

  private report(heldBytes: number, socketBytes: number): void {
    const time = now();
    if (time - this.reportedAt < LOG_INTERVAL) return;
    const { unreported: connections, budget: budgetBytes, limit: limitBytes } = this;
    this.log.warn(
      { connections, heldBytes, budgetBytes, socketBytes: Math.round(socketBytes), limitBytes },
      'memory is short, so the connections that held the most were closed',
    );
    this.unreported = 0;
    this.reportedAt = time;
  }
}
