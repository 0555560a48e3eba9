// One adaptive limit for many replicas, in the simulation. The service can do 400 a second, and is offered 1,000.

import { describe, expect, test } from 'vitest';
import { Fleet } from '../overload/simulation/fleet.ts';

const OVERLOAD = { workers: 40, service: 100, load: 2.5 };

async function overloaded(setup) {
  const fleet = new Fleet({ skew: 50, ...setup });
  expect((await fleet.run(10, OVERLOAD)).goodput).toBeGreaterThan(0.95);
  return fleet;
}

function expectProtected({ worst, p99 }) {
  expect(worst).toBeGreaterThan(0.95);
  expect(p99).toBeLessThan(3);
}

describe.each([3, 12])('%i replicas with uneven traffic', (replicas) => {
  test('keep the service at its capacity, also through a rolling restart', async () => {
    const fleet = await overloaded({ replicas });
    expectProtected(await fleet.run(30));
    fleet.restartAll(30);
    expectProtected(await fleet.run(40));
  });

  test('keep most of it without peers', async () => {
    expect((await new Fleet({ replicas, peers: false, skew: 50 }).run(90, OVERLOAD)).worst).toBeGreaterThan(
      0.8,
    );
  });

  test('keep most of it when all are cut off, and say so', async () => {
    const fleet = await overloaded({ replicas });
    const inTouch = () => fleet.replicas.filter(({ member }) => member.isInTouch).length;
    for (const [side, { address }] of fleet.replicas.entries()) fleet.network.sides.set(address, side);
    expect((await fleet.run(40)).worst).toBeGreaterThan(0.8);
    expect(inTouch()).toBe(0);

    fleet.network.sides.clear();
    await fleet.run(10);
    expect(inTouch()).toBe(replicas);
    expectProtected(await fleet.run(10));
  });
});

test('a hundred replicas share fewer permits than that, and those with little traffic get their turns', async () => {
  const fleet = await overloaded({ replicas: 100 });
  const result = await fleet.run(10);
  expectProtected(result);
  const sum = (values) => values.reduce((total, value) => total + value);
  const lighterHalf = (values) => sum(values.slice(50)) / sum(values);
  expect(lighterHalf(result.answersBy)).toBeGreaterThan(lighterHalf(fleet.weights) / 3);
});

test('lost and late messages, and clocks that are minutes apart, cost next to nothing', async () => {
  const fleet = await overloaded({ replicas: 6, skew: 300_000 });
  Object.assign(fleet.network, { lost: 0.03, late: 0.03 });
  expectProtected(await fleet.run(40));
});

test.each(['a pause', 'its death', 'the death of its machine'])(
  'what is learned outlasts %s in the coordinator',
  async (fault) => {
    const fleet = await overloaded({ replicas: 6 });
    fleet.weights.fill(1);
    await fleet.run(2);
    const coordinator = fleet.replicas[fleet.coordinator];
    if (fault === 'a pause') coordinator.pause(4000);
    else fleet.kill(coordinator, { silent: fault !== 'its death' });
    expect((await fleet.run(10)).goodput).toBeGreaterThan(0.95);
    expectProtected(await fleet.run(10));
  },
);

test('a listed replica of an earlier release is passed over', async () => {
  const fleet = new Fleet({ replicas: 3 });
  fleet.network.hosts.set('old', { topics: new Map(), run: (work) => work() });
  fleet.network.addresses = ['old', ...fleet.network.addresses];
  await fleet.run(10, OVERLOAD);
  expectProtected(await fleet.run(20));
  expect(fleet.replicas.map(({ member }) => member.isInTouch)).toEqual([true, true, true]);
});
