// Three replicas with the chart's own peers protect two overloaded services while Weir rolls: one has an adaptive
// limit, and the other a fixed one. How close to capacity they stay is measured in bench/, and only printed here.

import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import type { Arrival } from './programs/echo.ts';
import type { Plan } from './programs/load.ts';
import { deployEcho, deployLoad, failuresAmong, startLoad } from './support/load.ts';
import { createNamespace } from './support/namespace.ts';

/** The adaptive service's workers, and the other's limit. */
const CONCURRENCY = 12;
const DELAY = 400;
const CAPACITY = (1000 * CONCURRENCY) / DELAY;
/** With no limit, 42 of a service's clients would be inside it at any time. */
const CLIENTS = { clientsPerKind: 72, delay: DELAY, pause: 1000 };
const KINDS: Plan['kinds'] = {
  adaptive: { protocol: 'http1', host: 'adaptive.test' },
  fixed: { protocol: 'http1', host: 'fixed.test' },
};

const namespace = await createNamespace();
const { kubectl } = namespace;
const upstreams = {
  adaptive: { targets: 'adaptive:3000', adaptive: true },
  fixed: { targets: 'fixed:3000', fleetMaxConcurrency: CONCURRENCY, maxQueueSize: 4 },
};
const routes = Object.fromEntries(
  Object.entries(KINDS).map(([name, { host }]) => [name, { host, upstream: name }]),
);

await Promise.all([
  deployLoad(namespace),
  deployEcho(namespace, { name: 'adaptive', replicas: 1, workers: CONCURRENCY }),
  deployEcho(namespace, { name: 'fixed', replicas: 1 }),
  namespace.deployWeir({ replicas: 3, config: { upstreams, routes } }),
]);

async function inFlightAt(service: string, from = 0): Promise<number[]> {
  const path = `/api/v1/namespaces/${namespace.name}/services/${service}:3000/proxy/arrivals`;
  const arrivals: Arrival[] = JSON.parse(await kubectl('get', '--raw', path));
  return arrivals
    .filter(({ at }) => at >= from)
    .map(({ inFlight }) => inFlight)
    .sort((a, b) => a - b);
}

async function expectOneFleet() {
  const status = ['weir', 'status', '--json', '--token-file', '/etc/weir-admin/token'];
  const viewOf = async ({ metadata }) => {
    const { adaptive, fixed } = JSON.parse(await kubectl('exec', metadata.name, '--', ...status)).upstreams;
    return { inTouch: adaptive.inTouch && fixed.inTouch, hasLimit: adaptive.fleetLimit > 0 };
  };
  await expect
    .poll(async () => Promise.all((await namespace.pods()).map(viewOf)), { interval: 2000 })
    .toEqual(Array(3).fill({ inTouch: true, hasLimit: true }));
}

test('an adaptive and a fixed limit hold over all replicas through a rolling restart', async () => {
  // Weir may have started before the services had an address.
  await (await startLoad(namespace, { kinds: KINDS, delay: DELAY })).served();
  const load = await startLoad(namespace, { kinds: KINDS, ...CLIENTS });
  await expect.poll(async () => (await load.soFar()).runs.length, { interval: 1000 }).toBeGreaterThan(500);
  await expectOneFleet();

  const old = (await namespace.pods()).map(({ metadata }) => `pod/${metadata.name}`);
  const from = Date.now();
  await kubectl('rollout', 'restart', 'deployment/weir');
  await namespace.rolledOut('weir');
  await kubectl('wait', '--for=delete', '--timeout=1m', ...old);
  // The last replica's leaving is part of what is measured.
  await sleep(4000);
  const seconds = Math.floor((Date.now() - from) / 1000);
  await expectOneFleet();
  const outcomes = (await load.stop()).filter(({ endedAt }) => endedAt >= from);

  const [adaptive, fixed] = await Promise.all([inFlightAt('adaptive', from), inFlightAt('fixed')]);
  const usual = adaptive[Math.floor(0.9 * adaptive.length)];
  console.log(
    `In the services: 90% of the time at most ${usual} (adaptive), never over ${fixed.at(-1)} (fixed).`,
  );
  for (const name of Object.keys(KINDS)) {
    const own = outcomes.filter(({ kind }) => kind === name);
    const answers = own.filter(({ error }) => !error);
    const goodput = (second: number, length: number) =>
      answers.filter(
        ({ endedAt }) => endedAt >= from + 1000 * second && endedAt < from + 1000 * (second + length),
      ).length /
      (length * CAPACITY);
    const worst = Math.min(...Array.from({ length: seconds - 9 }, (_, second) => goodput(second, 10)));
    const percent = (share: number) => `${(100 * share).toFixed(1)}%`;
    console.log(
      `${name}: ${percent(goodput(0, seconds))} of capacity in ${seconds} s, ${percent(worst)} in the worst 10.`,
    );

    expect.soft(goodput(0, seconds), name).toBeGreaterThan(0.7);
    expect.soft(failuresAmong(own).length, `${name} was overloaded`).toBeGreaterThan(0.1 * own.length);
    expect
      .soft(new Set(answers.map(({ gateway }) => gateway)).size, `replicas that served ${name}`)
      .toBeGreaterThan(3);
  }
  expect(failuresAmong(outcomes).filter(({ error }) => !error!.startsWith('Error: 503'))).toEqual([]);
  expect(usual).toBeLessThanOrEqual(2 * CONCURRENCY);
  expect(fixed.at(-1)).toBeLessThanOrEqual(1.1 * CONCURRENCY);
});
