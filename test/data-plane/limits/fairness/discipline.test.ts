// Who is served under fairness, in seeded runs on a virtual clock. The service can do 400 requests a second.

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { exponential, seededRandom } from '../../../../bench/overload/spreads.ts';
import { NEWCOMERS, Tenants } from '../../../../src/core/limits/tenants.ts';
import { Replica, type Request } from './replica.ts';

interface Stream {
  /** Requests a second. */
  rate: number;
  key?: (index: number) => string;
  pollers?: number[];
  duration?: number;
  rank?: number;
}

const WARM_UP = 2000;
/** Clients give up after this long. */
const DEADLINE = 1250;

/** Offers Poisson streams, and returns for each the share that was lost and the permits that it held on average. */
function offer(replica: Replica, streams: Stream[], seconds = 12, everyTick = () => {}) {
  const random = seededRandom(7);
  const sent = streams.map((): Request[] => []);
  const dueAt = streams.map(() => 0);
  const end = WARM_UP + 1000 * seconds;
  while (replica.time < end + DEADLINE) {
    streams.forEach(({ rate, key, pollers = [0], duration = 100, rank }, index) => {
      for (; dueAt[index] <= replica.time; dueAt[index] += (1000 * exponential(random)) / rate) {
        const request = replica.send({
          key: key?.(sent[index].length) ?? `tenant ${index}`,
          poller: pollers[Math.floor(random() * pollers.length)],
          duration: Math.round(duration * (0.8 + 0.4 * random())),
          rank,
        });
        sent[index].push(request);
      }
    });
    for (const request of replica.waiting) {
      if (replica.time - request.arrivedAt < DEADLINE) break;
      replica.giveUp(request);
    }
    everyTick();
    replica.tick();
  }
  return sent.map((requests) => {
    const judged = requests.filter(({ arrivedAt }) => arrivedAt >= WARM_UP && arrivedAt < end);
    const admitted = judged.filter(({ admittedAt }) => admittedAt !== undefined);
    const waits = admitted.map(({ admittedAt, arrivedAt }) => admittedAt! - arrivedAt).sort((a, b) => a - b);
    return {
      lost: 1 - admitted.length / judged.length,
      held: admitted.reduce((sum, { duration }) => sum + duration, 0) / (1000 * seconds),
      p99Wait: waits[Math.floor(0.99 * waits.length)],
    };
  });
}

function replicaWith({ limit = 40, capacity = 1024, maxWait = 0, pollers = 2 }) {
  const replica = new Replica(pollers, limit, capacity);
  replica.semaphore.setDiscipline(maxWait > 0, maxWait);
  return replica;
}

describe.each([
  { name: 'a long queue', capacity: 1024 },
  { name: 'a short queue', capacity: 8 },
  { name: 'a standing queue', maxWait: 100 },
  { name: 'a standing queue that sheds after 10 ms', maxWait: 10 },
  { name: 'a short standing queue', capacity: 8, maxWait: 40 },
])('with $name', (queue) => {
  test.each([
    { where: 'on one poller', flood: [0], quiet: [0] },
    { where: 'on different pollers', flood: [0], quiet: [1] },
    { where: 'on both pollers', flood: [0, 1], quiet: [0, 1] },
  ])('a tenant that sends 5% loses under 1%, and the flood gets the rest, $where', (pollers) => {
    const [flood, quiet] = offer(replicaWith(queue), [
      { rate: 950, pollers: pollers.flood },
      { rate: 50, pollers: pollers.quiet },
    ]);
    expect(quiet.lost).toBeLessThan(0.01);
    expect(flood.held + quiet.held).toBeGreaterThan(39);
  });

  test('so it does at a limit of four, as a replica of a large fleet has', () => {
    const streams = [{ rate: 95 }, { rate: 5, pollers: [1] }];
    expect(offer(replicaWith({ ...queue, limit: 4 }), streams, 100)[1].lost).toBeLessThan(0.01);
  });

  test('shares are max-min fair, however the tenants are spread over pollers', () => {
    const [small, ...large] = offer(replicaWith(queue), [
      { rate: 40 },
      { rate: 250 },
      { rate: 400, pollers: [0, 1] },
      { rate: 1200, pollers: [1] },
    ]);
    expect(small.lost).toBeLessThan(0.01);
    for (const { held } of large) expect(Math.abs(held - 12)).toBeLessThan(1.5);
  });

  test('a slow tenant gets as many permits as a quick one, not as many requests', () => {
    const [slow, quick] = offer(replicaWith(queue), [
      { rate: 300, duration: 500 },
      { rate: 1000, duration: 50, pollers: [1] },
    ]);
    expect(Math.abs(slow.held - quick.held)).toBeLessThan(4);
  });

  test('a flood with a new key for every request is one tenant', () => {
    const [flood, quiet] = offer(replicaWith(queue), [{ rate: 950, key: String }, { rate: 50 }]);
    expect(quiet.lost).toBeLessThan(0.01);
    expect(flood.held).toBeGreaterThan(34);
  });

  test('a limit that changes every 100 ms, and is sometimes 0, costs the quiet tenant under 1%', () => {
    const replica = replicaWith(queue);
    const limits = [40, 20, 55, 0, 30, 60, 10, 40];
    const [, quiet] = offer(replica, [{ rate: 950 }, { rate: 25, pollers: [1] }], 12, () => {
      if (replica.time % 100 === 0)
        replica.semaphore.resize(limits[(replica.time / 100) % limits.length], queue.capacity ?? 1024);
    });
    expect(quiet.lost).toBeLessThan(0.01);
  });

  test('a higher priority comes before a lighter tenant', () => {
    const [flood, quiet] = offer(replicaWith(queue), [{ rate: 950 }, { rate: 50, rank: 2 }], 3);
    expect(flood.held).toBeGreaterThan(38);
    expect(quiet.lost).toBeGreaterThan(0.9);
  });
});

test('without fairness, the quiet tenant loses about half', () => {
  const replica = replicaWith({ maxWait: 100 });
  replica.setFair(false);
  expect(offer(replica, [{ rate: 950 }, { rate: 50 }])[1].lost).toBeGreaterThan(0.4);
});

test('a single permit is shared by time', () => {
  const streams = [
    { rate: 10, duration: 400 },
    { rate: 100, duration: 20 },
  ];
  for (const { held } of offer(replicaWith({ limit: 1 }), streams, 30)) expect(held).toBeCloseTo(0.5, 1);
});

test('a standing queue stays short when a thousand equal tenants cause the overload', () => {
  const [all] = offer(replicaWith({ maxWait: 40, pollers: 1 }), [
    { rate: 1000, key: (index) => `${index % 1000}` },
  ]);
  expect(all.held).toBeGreaterThan(39);
  expect(all.p99Wait).toBeLessThan(100);
});

describe('without a queue', () => {
  test('a few permits are kept free for the quiet tenant', () => {
    const [flood, quiet] = offer(
      replicaWith({ capacity: 0 }),
      [{ rate: 950 }, { rate: 50, pollers: [1] }],
      30,
    );
    expect(quiet.lost).toBeLessThan(0.01);
    expect(flood.held + quiet.held).toBeGreaterThan(33);
  });

  test('none is kept from a tenant that is alone, or for a lower priority', () => {
    const alone = new Replica(1, 40, 0);
    for (let count = 0; count < 50; count++) alone.send({ key: 'flood' });
    expect(alone.running.size).toBe(40);

    const [flood, low] = offer(replicaWith({ capacity: 0 }), [{ rate: 950 }, { rate: 50, rank: 2 }]);
    expect(flood.held + low.held).toBeGreaterThan(38);
  });
});

test('a million keys take no record, not even that of a tenant that is away meanwhile', () => {
  const tenants = new Tenants(Tenants.allocate(1));
  const visit = (key: string) => {
    const tenant = tenants.enter(0, key, 1);
    tenants.leave(0, tenant, false, 1);
    return tenant;
  };
  const [first, known] = [visit('known'), visit('known')];
  let recorded = 0;
  for (let key = 0; key < 1_000_000; key++) if (visit(`${key}`) !== NEWCOMERS) recorded++;

  expect([first, recorded, visit('known')]).toEqual([NEWCOMERS, 0, known]);
  expect(known).not.toBe(NEWCOMERS);
  expect(tenants.memory.byteLength).toBeLessThan(330 * 1024);
});

test('more tenants at once than there are records lose nothing but their own share', () => {
  const replica = new Replica(1, 500, Infinity);
  const requests = Array.from({ length: 10_000 }, (_, index) =>
    replica.send({ key: `${index >> 1}`, duration: 1 }),
  );
  while (replica.running.size + replica.waiting.size > 0 && replica.time < 100) replica.tick();
  expect(requests.filter(({ outcome }) => outcome !== 'served')).toEqual([]);
});

test('whatever happens, every request ends once and nothing stays counted', () => {
  const step = fc.tuple(fc.nat(19), fc.nat(2), fc.nat(2), fc.nat(4));
  const property = fc.property(fc.array(step, { maxLength: 300, size: 'max' }), (steps) => {
    const replica = new Replica(3, 2, 4);
    const { semaphore, tenants } = replica;
    const requests: Request[] = [];
    for (const [action, poller, rank, number] of steps) {
      if (action < 10) requests.push(replica.send({ key: `${number}`, poller, rank, duration: 1 + action }));
      else if (action < 15) replica.tick();
      else if (action === 15) semaphore.resize(number, 3 * rank);
      else if (action === 16) semaphore.setDiscipline(rank > 0, number);
      else if (action === 17) replica.setFair(rank > 0, poller);
      else if (action === 18 && number === 0) replica.crash(poller);
      else if (replica.waiting.size > number) replica.giveUp([...replica.waiting][number]);
      if (semaphore.queued > 0) expect(semaphore.isFull).toBe(true);
    }
    semaphore.resize(50, 0);
    for (let count = 0; count < 100; count++) replica.tick();

    expect(requests.filter(({ outcome }) => !outcome)).toEqual([]);
    expect(semaphore.read()).toMatchObject({ busy: 0, queued: 0 });
    for (const tenant of new Set(requests.map(({ ticket }) => ticket?.tenant ?? NEWCOMERS)))
      expect(tenants.demandOf(tenant, Infinity)).toBe(0);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
