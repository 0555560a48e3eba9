// Sizing a limit from samples of its queue, at a rate so low that one client is a large share of it.

import { expect, test } from 'vitest';
import { pressureOn } from '../../../src/ops/advice/pressure.ts';
import type { Second } from '../../../src/ops/advice/second.ts';

/** Two slots that serve 10 requests a second, with 8 clients on average. */
function pressureWith(queueSamples: number[]) {
  const load = { limit: 2, demand: 8, served: 10, lost: 0, rejected: 0 };
  const window = queueSamples.map((queued) => ({ length: 1, executor: { ...load, queued } }) as Second);
  return pressureOn(window, ({ executor }) => executor);
}

test.each([[[6, 6, 6]], [[6, 6, 4]], [[4, 6, 6]]])(
  'a queue sampled at %j is steady, and needs a slot for each client',
  (samples) => {
    expect(pressureWith(samples)).toMatchObject({ arrivalsPerSecond: 10, needed: 8, suggested: 10 });
  },
);

test.each([
  [[4, 6, 7], 11.5],
  [[7, 6, 4], 8.5],
])('a queue sampled at %j is moving, and is sized for %d arrivals a second', (samples, arrivals) => {
  expect(pressureWith(samples)).toMatchObject({
    arrivalsPerSecond: arrivals,
    needed: expect.closeTo(arrivals * 0.2),
  });
});
