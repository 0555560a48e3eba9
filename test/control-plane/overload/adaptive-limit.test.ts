// The adaptive limit of one replica, in the simulation.

import { describe, expect, test } from 'vitest';
import { SPREADS } from '../../../bench/overload/spreads.ts';
import { Fleet } from './simulation/fleet.ts';

/** The share of requests that are slow, which take 200 times as long as the others. */
const slowAmongQuick = (share) => (random) => (random() < share ? 200 : 1) / (1 + 199 * share);

describe('under overload', () => {
  const CASES = [
    ...[10, 100, 1000].map((service) => ({ service, spread: 'constant', kind: 'queueing' as const })),
    ...['exponential', 'lognormal', 'bimodal'].map((spread) => ({
      service: 40,
      spread,
      kind: 'queueing' as const,
    })),
    ...['constant', 'exponential'].map((spread) => ({ service: 40, spread, kind: 'sharing' as const })),
  ];

  test.each(CASES)(
    'it follows capacity up and down: $service ms, $spread, $kind',
    async ({ service, spread, kind }) => {
      const fleet = new Fleet({ spread, kind });
      const rounds = (count) => (count * service) / 1000;
      for (const [workers, load] of [
        [24, 4],
        [48, 2],
        [12, 8],
      ]) {
        await fleet.run(rounds(60), { workers, service, load });
        const { goodput, p99, concurrency } = await fleet.run(rounds(250));
        expect(goodput).toBeGreaterThan(spread === 'constant' ? 0.97 : 0.92);
        expect(concurrency).toBeLessThan(2.5 * workers);
        if (spread === 'constant') expect(p99).toBeLessThan(2.5);
      }
    },
  );

  test.each(['constant', 'lognormal'])(
    'the limit does not ratchet upward in five minutes: %s',
    async (spread) => {
      const fleet = new Fleet({ spread });
      for (let minute = 0; minute < 5; minute++)
        expect((await fleet.run(60, { workers: 16, service: 100, load: 2 })).concurrency).toBeLessThan(
          2.5 * 16,
        );
    },
  );

  test('it notices a load that creeps past capacity', async () => {
    const fleet = new Fleet();
    for (const load of [0.5, 0.8, 0.95, 1.02]) await fleet.run(10, { workers: 20, service: 40, load });
    const { goodput, p99 } = await fleet.run(10, { load: 1.05 });
    expect(goodput).toBeGreaterThan(0.95);
    expect(p99).toBeLessThan(4);
  });

  test.each([3, 1.4, 1 / 3])('it follows a service time that changes %s-fold', async (factor) => {
    const fleet = new Fleet();
    await fleet.run(10, { workers: 30, service: 30, load: 3 });
    await fleet.run(5, { service: 30 * factor });
    const { goodput, p99 } = await fleet.run(10);
    expect(goodput).toBeGreaterThan(0.95);
    expect(p99).toBeLessThan(3);
  });

  test('it learns the limit of a service that refuses what it cannot take', async () => {
    const { goodput, failedShare } = await new Fleet({ kind: 'refusing' }).run(20, {
      workers: 30,
      service: 40,
      load: 3,
    });
    expect(goodput).toBeGreaterThan(0.95);
    expect(failedShare).toBeLessThan(0.1);
  });

  test.each([
    [1, 4, 80],
    [1, 2, 30],
    [3, 20, 100],
  ])(
    'it finds the queue of clients that wait for each answer: %i replica(s), %i workers, %i clients',
    async (replicas, workers, clients) => {
      const fleet = new Fleet({ replicas, min: 2, clientTimeout: Infinity });
      await fleet.run(0.1, { workers, service: 20, load: 0 });
      for (let count = 0; count < clients; count++) fleet.send(true);
      await fleet.run(10);
      const { goodput, p99, refused } = await fleet.run(2);
      expect(refused).toBeGreaterThan(0);
      expect(goodput).toBeGreaterThan(0.95);
      expect(p99).toBeLessThan(3);
    },
  );

  test('the limit is lifted when the overload has passed', async () => {
    const fleet = new Fleet();
    await fleet.run(5, { workers: 20, service: 40, load: 3 });
    await fleet.run(5, { load: 0.3 });
    expect(await fleet.run(3, { workers: 150, load: 0.6 })).toMatchObject({ refused: 0, waitedShare: 0 });
  });
});

describe.each([1, 6])('a healthy service behind %i replica(s) pays nothing', (replicas) => {
  const CASES = [
    ...Object.keys(SPREADS).map((name) => ({ name, spread: name, service: 2000 })),
    { name: 'lognormal', spread: 'lognormal', service: 50 },
    { name: 'a few slow requests', spread: slowAmongQuick(0.005), service: 50 },
    { name: 'half of them slow', spread: slowAmongQuick(0.5), service: 1000 },
  ];

  test.each(CASES)('at a cold start and at a jump: $service ms, $name', async ({ spread, service }) => {
    const fleet = new Fleet({ replicas, spread, clientTimeout: Infinity });
    for (const load of [0.4, 0.04, 0.6]) {
      const { refused, p99, ownP99 } = await fleet.run(Math.max(2, service / 125), {
        workers: 200,
        service,
        load,
      });
      expect(refused).toBe(0);
      expect(p99).toBeLessThan(1.5 * ownP99);
    }
  });

  test('but a short wait when it becomes ten times slower, with workers to spare', async () => {
    const fleet = new Fleet({ replicas });
    await fleet.run(3, { workers: 20, service: 10, load: 0.4 });
    const { refused, p99 } = await fleet.run(5, { workers: 200, service: 100 });
    expect(refused).toBe(0);
    // It pays for one gentle probe, since this looks just like a queue that has filled.
    expect(p99).toBeLessThan(2.5);
  });

  test('when most of its requests are long polls that their clients end', async () => {
    const fleet = new Fleet({
      replicas,
      spread: (random) => (random() < 0.6 ? 1000 : 0.1),
      clientTimeout: 10,
    });
    const { refused, waitedShare } = await fleet.run(10, { workers: 100_000, service: 100, load: 0.0002 });
    expect([refused, waitedShare]).toEqual([0, 0]);
  });

  test('a burst queues and succeeds', async () => {
    const fleet = new Fleet({ replicas, clientTimeout: Infinity });
    await fleet.run(1, { workers: 20, service: 40, load: 0.2 });
    for (const burst of [300, 600]) {
      for (let count = 0; count < burst; count++) fleet.send();
      expect((await fleet.run(6)).refused).toBe(0);
    }
  });
});
