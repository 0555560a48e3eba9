// npm run simulate [SEEDS] [FILTER]: longer runs of the simulation than the tests make, with the worst over the seeds.

import { exponential } from '../../../../bench/overload/spreads.ts';
import { Fleet, type Load, type Setup } from './fleet.ts';

const [seeds = '3', filter = ''] = process.argv.slice(2);
const OVERLOAD = { workers: 40, service: 100, load: 2.5 };
const SHAPES = {
  narrow: (random) => 0.7 + 0.6 * random(),
  shifted: (random) => 0.5 + 0.5 * exponential(random),
  pareto: (random) => 0.6 / random() ** 0.4,
};

/** Judges `seconds` after the start, or after `fault` if there is one. */
const overloaded =
  (setup: Setup, seconds: number, load: Partial<Load> = {}, fault?: (fleet: Fleet) => void) =>
  async (seed: number) => {
    const fleet = new Fleet({ skew: 50, ...setup, seed });
    const all = { ...OVERLOAD, ...load };
    if (fault) await fleet.run(Math.max(3, all.service / 8), all);
    fault?.(fleet);
    return fleet.run(seconds, all);
  };
const settled = () => {};
const cutOff = (fleet: Fleet) =>
  fleet.replicas.forEach(({ address }, side) => void fleet.network.sides.set(address, side));

/** One replica, judged from five seconds after the number of workers has changed. The traffic stays the same. */
const resized = (factor: number) => async (seed: number) => {
  const fleet = new Fleet({ seed });
  await fleet.run(30, OVERLOAD);
  await fleet.run(5, { workers: factor * OVERLOAD.workers, load: OVERLOAD.load / factor });
  return fleet.run(30);
};

const SCENARIOS = {
  'capacity doubles': resized(2),
  'capacity halves': resized(0.5),
  ...Object.fromEntries(
    [3, 6, 12].flatMap((replicas) => [
      [`peers ${replicas}`, overloaded({ replicas }, 300)],
      [`restart ${replicas}`, overloaded({ replicas }, 70, {}, (fleet) => fleet.restartAll(60))],
      [`alone ${replicas}`, overloaded({ replicas, peers: false }, 300)],
      [
        `alone ${replicas}, restart`,
        overloaded({ replicas, peers: false }, 70, {}, (fleet) => fleet.restartAll(60)),
      ],
      [`cut off ${replicas}`, overloaded({ replicas }, 120, {}, cutOff)],
    ]),
  ),
  'alone 6, clocks 3 s apart': overloaded({ replicas: 6, peers: false, skew: 3000 }, 300),
  'fault: coordinator pauses': overloaded({ replicas: 6 }, 20, {}, (fleet) =>
    fleet.replicas[fleet.coordinator].pause(4000),
  ),
  'fault: a tenth lost': overloaded({ replicas: 6 }, 60, {}, (fleet) =>
    Object.assign(fleet.network, { lost: 0.1, late: 0.05 }),
  ),
  'varied: 100 replicas': overloaded({ replicas: 100 }, 20, { workers: 200 }, settled),
  'varied: 5 ms, 4 replicas': overloaded(
    { replicas: 4, spread: SHAPES.narrow },
    10,
    { service: 5, workers: 16 },
    settled,
  ),
  'varied: 5 s, 4 replicas': overloaded(
    { replicas: 4, spread: SHAPES.shifted },
    1000,
    { service: 5000 },
    settled,
  ),
  'varied: pareto, 8 replicas': overloaded(
    { replicas: 8, spread: SHAPES.pareto },
    60,
    { load: 1.5 },
    settled,
  ),
  'varied: sharing, 5 replicas': overloaded(
    { replicas: 5, kind: 'sharing', spread: 'lognormal' },
    60,
    {},
    settled,
  ),
  'varied: refusing, 5 replicas': overloaded(
    { replicas: 5, kind: 'refusing', spread: SHAPES.narrow },
    60,
    {},
    settled,
  ),
  'varied: 10% over, 6 replicas': overloaded(
    { replicas: 6, spread: SHAPES.narrow },
    60,
    { load: 1.1 },
    settled,
  ),
  'varied: 12 workers, 10 replicas': overloaded(
    { replicas: 10, spread: SHAPES.shifted },
    60,
    { workers: 12 },
    settled,
  ),
  'varied: 500 workers, 6 replicas': overloaded(
    { replicas: 6, spread: SHAPES.narrow },
    30,
    { workers: 500, service: 300 },
    settled,
  ),
  ...Object.fromEntries(
    Object.entries({ ...SHAPES, lognormal: 'lognormal' }).flatMap(([name, spread]) => [
      [
        `healthy: ${name}, 2 s`,
        overloaded({ replicas: 3, spread }, 60, { workers: 150, service: 2000, load: 0.7 }),
      ],
      [
        `healthy: ${name}, busy`,
        overloaded({ replicas: 3, spread }, 60, { workers: 20, service: 50, load: 0.8 }),
      ],
      [
        `healthy: ${name}, sharing`,
        overloaded({ spread, kind: 'sharing' }, 60, { workers: 4, service: 20, load: 0.5 }),
      ],
    ]),
  ),
};

for (const [name, run] of Object.entries(SCENARIOS)) {
  if (!new RegExp(filter).test(name)) continue;
  const results = [];
  for (let seed = 1; seed <= Number(seeds); seed++) results.push(await run(seed));
  const most = (figure) => Math.max(...results.map(figure));
  const least = (figure) => `${(100 * Math.min(...results.map(figure))).toFixed(1)}%`;
  const p99 = `p99 ${most(({ p99 }) => p99).toFixed(1)}× (its own ${most(({ ownP99 }) => ownP99).toFixed(1)}×)`;
  const served = name.startsWith('healthy')
    ? `${most(({ refused }) => refused)} refused`
    : `${least(({ goodput }) => goodput)}, worst span ${least(({ worst }) => worst)}`;
  console.log(`${name.padEnd(34)}${served}, ${p99}`);
}

if (new RegExp(filter).test('traffic')) {
  // Idle upstreams are not reported on. Each of these gets a request a second in each of a hundred replicas.
  for (const count of [10, 1000]) {
    const fleet = new Fleet({ replicas: 100 });
    const { timeline, network } = fleet;
    for (const replica of fleet.replicas) {
      for (let index = 1; index < count; index++)
        replica.addUpstream(`upstream-${index}`, fleet.service, {
          min: 10,
          fleetMax: Infinity,
          ceiling: 200,
        });
      const send = () => {
        for (const limiter of replica.limiters)
          limiter.arrive({ arrivedAt: timeline.time, cost: 20, deadline: Infinity, end() {} });
        timeline.after(1000, send);
      };
      timeline.after(10 * fleet.replicas.indexOf(replica), send);
    }
    await fleet.run(3, { workers: 10_000, service: 20, load: 0 });
    network.traffic.requests = network.traffic.bytes = 0;
    await fleet.run(5);
    console.log(
      `traffic of ${count} upstreams: ${Math.round(network.traffic.requests / 5)} requests and ${(network.traffic.bytes / 5e6).toFixed(2)} MB a second`,
    );
  }
}
