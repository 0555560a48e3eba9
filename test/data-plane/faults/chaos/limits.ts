// Holds what was in use against the limits in force at the time. A lowered limit takes nothing back,
// so a figure may stay above its limit, but never rise to there.

import { onTestFinished, vi } from 'vitest';
import { SharedMemory } from '../../../../src/control-plane/pollers/shared-memory.ts';
import type { Status } from '../../../../src/index.ts';
import type { Outcome } from './clients.ts';
import type { Visit } from './services.ts';

/** By the key of the limit. */
type Figures = Record<string, number>;
type Reading = { from: number; to: number; figures: Figures };

/** Call it before the gateway starts. Overrides expire unasked, so only the gateway knows when limits change. */
export function watchLimits() {
  const periods: Reading[] = [];
  const readings: Reading[] = [];
  for (const method of ['apply', 'setPaused'] as const) {
    const original = SharedMemory.prototype[method];
    const spy = vi.spyOn(SharedMemory.prototype, method).mockImplementation(function (this, ...args) {
      const from = performance.now();
      original.apply(this, args);
      if (periods.length > 0) periods.at(-1)!.to = performance.now();
      periods.push({ from, to: Infinity, figures: limitsOf(this) });
    });
    onTestFinished(() => spy.mockRestore());
  }

  function highest(key: string, from: number, to: number): number {
    const inForce = periods.filter((period) => period.from <= to && from <= period.to);
    return Math.max(...inForce.map(({ figures }) => figures[key] ?? 0));
  }

  return {
    read(gateway: { status(): Status }): void {
      const from = performance.now();
      const figures = usageOf(gateway.status());
      readings.push({ from, to: performance.now(), figures });
    },

    /** By Weir's own figures. */
    risesPastALimit: () =>
      readings.slice(1).flatMap(({ to, figures }, index) => {
        const before = readings[index];
        return Object.entries(figures)
          .filter(([key, figure]) => figure > (before.figures[key] ?? 0))
          .map(([key, figure]) => ({ key, figure, limit: highest(key, before.from, to) }))
          .filter(({ figure, limit }) => figure > limit);
      }),

    /** By the upstreams' figures. Of visits that overlap, the last to get its permit did so after all were sent. */
    crowdsPast(key: string, visits: Visit[], outcomes: Outcome[]) {
      const sentAt = new Map(outcomes.map((outcome) => [outcome.plan.id, outcome.sentAt]));
      return visits
        .map(({ from: time }) => {
          const crowd = visits.filter(({ from, to }) => from <= time && time < to!);
          const allSent = Math.max(...crowd.map(({ plan }) => sentAt.get(plan.id)!));
          return { key, figure: crowd.length, limit: highest(key, allSent, time) };
        })
        .filter(({ figure, limit }) => figure > limit);
    },
  };
}

function limitsOf({ config: { executor, connectors, upstreams }, paused }) {
  const limits: Figures = { maxThreads: executor.maxThreads, maxQueueSize: executor.maxQueueSize };
  for (const [name, { maxConnections, acceptCount }] of Object.entries(connectors)) {
    limits[`${name}.maxConnections`] = paused.has(name) ? 0 : maxConnections;
    limits[`${name}.acceptCount`] = acceptCount;
  }
  for (const [name, { maxConcurrency, maxQueueSize }] of Object.entries(upstreams)) {
    limits[`${name}.maxConcurrency`] = maxConcurrency;
    limits[`${name}.maxQueueSize`] = maxQueueSize;
  }
  return Object.fromEntries(
    Object.entries(limits).map(([key, limit]) => [key, limit === -1 ? Infinity : limit]),
  );
}

function usageOf({ executor, connectors, upstreams }: Status): Figures {
  const usage: Figures = { maxThreads: executor.busy, maxQueueSize: executor.queued };
  for (const [name, { connections, acceptQueue }] of Object.entries(connectors)) {
    usage[`${name}.maxConnections`] = connections;
    usage[`${name}.acceptCount`] = acceptQueue;
  }
  for (const [name, { queued }] of Object.entries(upstreams)) usage[`${name}.maxQueueSize`] = queued;
  return usage;
}
