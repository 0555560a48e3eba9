// fleetMaxConcurrency in the simulation, in front of a service that could do far more.

import { expect, test } from 'vitest';
import { Fleet, type Setup } from '../overload/simulation/fleet.ts';

const LIMIT = 50;

/** It is asked for twice its limit. */
async function saturated(setup: Setup = {}) {
  const fleet = new Fleet({
    replicas: 5,
    min: undefined,
    fleetMax: LIMIT,
    clientTimeout: Infinity,
    ...setup,
  });
  const { peak } = await fleet.run(2, { workers: 1000, service: 200, load: (2 * LIMIT) / 1000 });
  expect(peak).toBeLessThanOrEqual(setup.fleetMax ?? LIMIT);
  return fleet;
}

/** The limit holds throughout, and is in use after `seconds`. */
async function expectUsedWithin(fleet, seconds, limit = LIMIT) {
  expect((await fleet.run(seconds)).peak).toBeLessThanOrEqual(limit);
  const { peak, concurrency } = await fleet.run(4);
  expect(peak).toBeLessThanOrEqual(limit);
  expect(concurrency).toBeGreaterThan(0.9 * limit);
}

test('one replica can use it all, and the share follows when the traffic moves', async () => {
  const fleet = new Fleet({ replicas: 12, min: undefined, fleetMax: LIMIT, clientTimeout: 3 });
  await fleet.run(2, { workers: 1000, service: 200, load: 0 });
  for (const busy of [0, 7, 3]) {
    fleet.weights = fleet.weights.map((_, index) => Number(index === busy));
    await fleet.run(0.1, { load: 0.06 });
    await expectUsedWithin(fleet, 2);
  }
});

test.each([
  { whose: 'coordinator', silent: false },
  { whose: 'coordinator', silent: true },
  { whose: 'member', silent: false },
  { whose: 'member', silent: true },
])("a dead $whose's share returns within five seconds (silent: $silent)", async ({ whose, silent }) => {
  const fleet = await saturated();
  fleet.kill(fleet.replicas[(fleet.coordinator + Number(whose === 'member')) % 5], { silent });
  await expectUsedWithin(fleet, 5);
});

test.each([0, 1])('the survivor of two gets it all when process %i dies', async (index) => {
  const fleet = await saturated({ replicas: 2 });
  fleet.kill(fleet.replicas[index]);
  await expectUsedWithin(fleet, 5);
});

test.each([0, 1])(
  'after a pause of the coordinator or another (%i), it holds again within a second',
  async (offset) => {
    const fleet = await saturated();
    fleet.replicas[(fleet.coordinator + offset) % 5].pause(6000);
    await fleet.run(7);
    await expectUsedWithin(fleet, 1);
  },
);

test('it holds through a rolling restart', async () => {
  const fleet = await saturated();
  fleet.restartAll(15);
  await expectUsedWithin(fleet, 22);
});

test.each([1, 2, 3])('it holds while messages are lost and late (seed %i)', async (seed) => {
  const fleet = await saturated({ seed, spread: 'lognormal', clientTimeout: 20 });
  Object.assign(fleet.network, { lost: 0.05, late: 0.05 });
  for (let turn = 0; turn < 15; turn++) {
    fleet.weights.push(fleet.weights.shift());
    expect((await fleet.run(2)).peak).toBeLessThanOrEqual(1.1 * LIMIT);
  }
});

test('with more replicas than permits it holds, and each replica gets its turn', async () => {
  const fleet = await saturated({ replicas: 20, fleetMax: 4 });
  const { peak, concurrency, answersBy } = await fleet.run(20);
  expect(peak).toBe(4);
  expect(concurrency).toBeGreaterThan(0.9 * 4);
  expect(Math.min(...answersBy)).toBeGreaterThan(0);
});

test('it is tuned while running', async () => {
  const fleet = await saturated();
  for (const fleetMax of [10, 80]) {
    fleet.tune({ fleetMax });
    await fleet.run(1);
    await expectUsedWithin(fleet, 1, fleetMax);
  }
});

test('two replicas that are cut off keep what they had, and no more', async () => {
  const fleet = await saturated({ replicas: 2 });
  fleet.weights.fill(1);
  await fleet.run(3);
  for (const [side, { address }] of fleet.replicas.entries()) fleet.network.sides.set(address, side);
  await expectUsedWithin(fleet, 10);
  fleet.network.sides.clear();
  await expectUsedWithin(fleet, 5);
});

test.each([0, 1, 2])(
  'replica %i of three is cut off: it keeps a little, and the others take the rest',
  async (index) => {
    const fleet = await saturated({ replicas: 3 });
    fleet.network.sides.set(fleet.replicas[index].address, 1);
    expect((await fleet.run(10)).peak).toBeLessThanOrEqual(1.1 * LIMIT);
    expect(fleet.replicas[index].limiters[0].limit).toBe(7);
    expect((await fleet.run(2)).concurrency).toBeGreaterThan(LIMIT);
    fleet.network.sides.clear();
    await fleet.run(3);
    await expectUsedWithin(fleet, 1);
  },
);

test('a replica that is listed under two addresses counts once', async () => {
  const fleet = await saturated({ replicas: 3 });
  const { network } = fleet;
  for (const { address } of fleet.replicas) network.hosts.set(`${address}-v6`, network.hosts.get(address));
  network.addresses = [...network.hosts.keys()].sort();
  await expectUsedWithin(fleet, 3);
});

test('it caps an adaptive limit', async () => {
  await expectUsedWithin(await saturated({ min: 10 }), 5);
});
