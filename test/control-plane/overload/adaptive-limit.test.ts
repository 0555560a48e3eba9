import { describe, expect, test } from 'vitest';
import { SPREADS } from '../../../bench/overload/spreads.ts';
import { simulate } from './simulation.ts';

const CASES = [10, 40].flatMap((service) => Object.keys(SPREADS).map((spread) => ({ service, spread })));

describe.each(CASES)('with $service ms of $spread service time', ({ service, spread }) => {
  test('it finds capacity from a start under overload, and follows it up and down', () => {
    const phases = [
      { seconds: 15, workers: 24, service, load: 4 },
      { seconds: 15, workers: 48, service, load: 2 },
      { seconds: 15, workers: 12, service, load: 8 },
    ];
    for (const [index, { goodput, meanLimit, p99 }] of simulate(phases, { spread }).entries()) {
      expect(goodput).toBeGreaterThan(0.9);
      expect(meanLimit).toBeLessThan(3 * phases[index].workers);
      if (spread === 'constant') expect(p99).toBeLessThan(5);
    }
  });

  test('it does not throttle a healthy service, even when its latency triples', () => {
    const phases = [
      { seconds: 10, workers: 40, service, load: 0.5 },
      { seconds: 10, workers: 120, service: 3 * service, load: 0.5 },
    ];
    for (const { refusedShare, waitedShare } of simulate(phases, { spread, settle: 2 })) {
      expect(refusedShare).toBeLessThan(0.001);
      expect(waitedShare).toBeLessThan(0.01);
    }
  });
});

test.each(Object.keys(SPREADS))(
  'the limit does not ratchet upward in ten minutes of overload: %s',
  (spread) => {
    const minutes = simulate(Array(10).fill({ seconds: 60, workers: 16, service: 40, load: 2 }), { spread });
    for (const { meanLimit } of minutes) expect(meanLimit).toBeLessThan(2.5 * 16);
  },
);

test('it recovers from a load that crept past capacity while latency looked normal', () => {
  const ramp = [0.5, 0.8, 0.95, 1.02, 1.05, 2].map((load) => ({
    seconds: 10,
    workers: 20,
    service: 40,
    load,
  }));
  const { goodput, p99 } = simulate(ramp).at(-1);
  expect(goodput).toBeGreaterThan(0.9);
  expect(p99).toBeLessThan(5);
});

test.each([3, 1 / 3])('under overload it follows a service time that changes %s-fold', (factor) => {
  const [, after] = simulate([
    { seconds: 10, workers: 20, service: 30, load: 3 },
    { seconds: 15, workers: 20, service: 30 * factor, load: 3 },
  ]);
  expect(after.goodput).toBeGreaterThan(0.9);
  expect(after.p99).toBeLessThan(5);
});

test('a service that becomes ten times slower, with workers to spare, loses no request', () => {
  const [, after] = simulate([
    { seconds: 10, workers: 20, service: 10, load: 0.4 },
    { seconds: 15, workers: 200, service: 100, load: 0.4 },
  ]);
  expect(after.refusedShare).toBe(0);
  expect(after.waitedShare).toBeLessThan(0.01);
});

test('it learns the limit of a service that refuses what it cannot take', () => {
  const [{ goodput, failedShare }] = simulate([
    { seconds: 20, workers: 30, service: 40, load: 3, refuses: true },
  ]);
  expect(goodput).toBeGreaterThan(0.85);
  expect(failedShare).toBeLessThan(0.1);
});

test('a burst queues and succeeds', () => {
  const quiet = { seconds: 6, workers: 20, service: 40, load: 0.2 };
  const results = simulate(
    [
      { ...quiet, burst: 300 },
      { ...quiet, burst: 600 },
    ],
    { patience: 100 },
  );
  expect(results.map(({ refusedShare }) => refusedShare)).toEqual([0, 0]);
});

test('a cold start at half of a large capacity refuses nothing, whatever the first answers were', () => {
  const seeds = Array.from({ length: 60 }, (_, index) => index + 1);
  const phase = { seconds: 3, workers: 100, service: 40, load: 0.5 };
  const refusing = seeds.filter(
    (seed) => simulate([phase], { spread: 'exponential', seed })[0].refusedShare > 0,
  );
  expect(refusing).toEqual([]);
});
