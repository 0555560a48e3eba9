import { describe, expect, test } from 'vitest';
import { UsageRelay } from '../../../src/control-plane/fleet/usage-relay.ts';
import { RateSimulation } from './rate-simulation.ts';

const LOSSY = { loss: 0.03, lateness: 0.03 };

function expectNear(ratios: number[], expected = 1) {
  for (const ratio of ratios) {
    expect(ratio).toBeGreaterThanOrEqual(0.9 * expected);
    expect(ratio).toBeLessThanOrEqual(1.1 * expected);
  }
}

test.each([
  { replicas: 2, requests: 600, per: 60_000, burst: 50, ...LOSSY },
  { replicas: 3, requests: 120, per: 60_000, burst: 5, ...LOSSY },
  { replicas: 12, requests: 100, per: 1000, ...LOSSY },
  { replicas: 30, requests: 40, per: 1000, burst: 4, ...LOSSY },
  { replicas: 100, requests: 30, per: 1000, ...LOSSY },
])('$replicas replicas hold $requests in $per ms, however the requests are spread', async (scenario) => {
  const fleet = new RateSimulation({ ...scenario, seed: scenario.replicas });
  const rate = (1000 * scenario.requests) / scenario.per;
  const [EVEN, FLOOD, ONE, MOVING, SKEWED, MODEST] = [1, 2, 3, 4, 5, 6];
  let modest = 0;
  await fleet.run(80, () => {
    fleet.offer(EVEN, 2 * rate);
    fleet.offer(FLOOD, 20 * rate);
    fleet.offer(ONE, 5 * rate, () => scenario.replicas - 1);
    fleet.offer(MOVING, 5 * rate, () => Math.floor(fleet.time / 1700) % scenario.replicas);
    fleet.offer(SKEWED, 3 * rate, () => Math.floor(fleet.random() ** 4 * scenario.replicas));
    modest += fleet.offer(MODEST, rate / 2);
  });
  for (const client of [EVEN, FLOOD, ONE, MOVING, SKEWED]) expectNear(fleet.minutesOf(client, 15));
  expect(fleet.admittedOf(MODEST, 0, 80) / modest).toBeGreaterThan(0.98);
});

test('what a sudden flood takes from every replica at once is paid back', async () => {
  const fleet = new RateSimulation({ replicas: 10, requests: 10, per: 1000 });
  await fleet.run(2);
  await fleet.run(60, () => fleet.offer(1, fleet.time < 2100 ? 10_000 : 100));
  expect(fleet.admittedOf(1, 2, 1)).toBeGreaterThanOrEqual(100);
  expectNear(fleet.minutesOf(1, 2));
});

test('a rolling restart, the relay first, gives a client no new burst', async () => {
  const fleet = new RateSimulation({ replicas: 5, requests: 600, per: 60_000 });
  const flood = () => fleet.offer(1, 100);
  await fleet.run(20, flood);
  for (let index = 0; index < 5; index++) {
    fleet.start(index);
    await fleet.run(1, () => fleet.offer(1, 100, () => (index + 1) % 5));
    await fleet.run(12, flood);
  }
  expectNear(fleet.minutesOf(1, 20));
});

test('in a partition the majority has the rate and the rest their share, and it heals', async () => {
  const fleet = new RateSimulation({ replicas: 5, requests: 50, per: 1000 });
  await fleet.run(5);
  for (const index of [0, 1]) fleet.move(index, 1);
  await fleet.run(70, () => {
    fleet.offer(1, 300, () => Math.floor(fleet.random() * 2));
    fleet.offer(2, 300, () => 2 + Math.floor(fleet.random() * 3));
  });
  expectNear(fleet.minutesOf(1, 12), 2 / 5);
  expectNear(fleet.minutesOf(2, 12));
  for (const index of [0, 1]) fleet.move(index, 0);
  await fleet.run(65, () => fleet.offer(1, 300));
  expectNear(fleet.minutesOf(1, 77));
});

test('replicas that are all cut off from each other allow the rate between them', async () => {
  const fleet = new RateSimulation({ replicas: 4, requests: 50, per: 1000 });
  await fleet.run(5, () => fleet.offer(1, 500));
  for (let index = 0; index < 4; index++) fleet.move(index, index);
  await fleet.run(70, () => fleet.offer(1, 500));
  expectNear(fleet.minutesOf(1, 12));
});

test('among a million clients a greedy one is still held, in bounded traffic', async () => {
  const fleet = new RateSimulation({ replicas: 4, requests: 600, per: 60_000, burst: 20 });
  let clients = 0;
  let refused = 0;
  await fleet.run(65, () => {
    fleet.offer(1, 50);
    for (let count = 0; count < 154; count++)
      if (!fleet.request(1000 + 1_000_003 * clients++, fleet.anyReplica())) refused++;
  });
  expect([clients > 1e6, refused]).toEqual([true, 0]);
  expectNear(fleet.minutesOf(1, 3));
  // Three replicas send ten reports a second, and each report and answer has 500 clients at most.
  expect(fleet.traffic.bytes / 65).toBeLessThan(3 * 10 * 2 * 500 * 70);
}, 120_000);

describe('the relay', () => {
  const report = (from: string, sequence: number, entries = [], seen = undefined) => ({
    from,
    sequence,
    age: 0,
    entries,
    seen,
  });
  const spending = [[7, 42, 3, 5, 0, 1]];

  test('counts a repeated report once, and does not give it back to its sender', () => {
    const relay = new UsageRelay('relay');
    expect(relay.receive(report('a', 1, spending), 0).entries).toEqual([]);
    relay.receive(report('a', 1, spending), 200);
    expect(relay.receive(report('b', 1), 400)).toMatchObject({ present: 2, entries: [[7, 42, 3, 5, 0]] });
  });

  test('repeats what a lost answer held, and nothing that has been seen', () => {
    const relay = new UsageRelay('relay');
    const before = relay.receive(report('b', 1), 0);
    relay.receive(report('a', 1, spending), 200);
    relay.receive(report('b', 2, [], before), 400);
    const again = relay.receive(report('b', 2, [], before), 900);
    expect(again.entries).toHaveLength(1);
    expect(relay.receive(report('b', 3, [], again), 1000).entries).toEqual([]);
  });
});
