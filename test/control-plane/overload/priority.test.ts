// Route priorities, in the executor's queue and in an upstream's.

import { describe, expect, test } from 'vitest';
import { request } from '../../support/http-text.ts';
import { expectAllServed, expectOverload, POLLER_COUNTS, startHeld } from '../../support/limits.ts';
import { ask, send } from '../../support/wire.ts';

const routes = {
  critical: { path: '/critical', priority: 'critical', upstream: 'app' },
  low: { path: '/low', priority: 'low', upstream: 'app' },
};

const QUEUES = {
  executor: { executor: { maxThreads: 1, maxQueueSize: 4 } },
  upstream: { upstreams: { app: { maxConcurrency: 1, maxQueueSize: 4 } } },
};

describe.each(POLLER_COUNTS.flatMap((pollers) => Object.keys(QUEUES).map((queue) => ({ pollers, queue }))))(
  "in the $queue's queue, with $pollers poller(s)",
  ({ pollers, queue }) => {
    async function fill(...targets: string[]) {
      const { gateway, upstream } = await startHeld({ pollers, routes }, QUEUES[queue]);
      const queued = () => gateway.status().executor.queued + gateway.status().upstreams.app.queued;
      await send(gateway, request('GET /first'));
      await upstream.waitForArrivals(1);
      const clients = [];
      for (const target of targets) {
        clients.push(await send(gateway, request(`GET ${target}`)));
        await expect.poll(queued).toBe(clients.length);
      }
      return { gateway, upstream, clients };
    }

    test('critical is served first and low last', async () => {
      const { upstream, clients } = await fill('/low', '/a', '/critical', '/b');
      upstream.open();
      await expectAllServed(clients);
      expect(upstream.arrivals).toEqual(['/first', '/critical', '/a', '/b', '/low']);
    });

    test('when it is full, the lowest priority gives way', async () => {
      const { gateway, upstream, clients } = await fill('/low', '/a', '/critical/1', '/critical/2');
      const [low, normal, ...critical] = clients;
      expectOverload(await ask(gateway, request('GET /low')), 'queue_full');

      critical.push(await send(gateway, request('GET /critical/3')));
      expectOverload(await low.readMessage(), 'queue_full');
      critical.push(await send(gateway, request('GET /critical/4')));
      expectOverload(await normal.readMessage(), 'queue_full');
      expectOverload(await ask(gateway, request('GET /critical/5')), 'queue_full');

      upstream.open();
      await expectAllServed(critical);
      const { executor, upstreams } = gateway.status();
      expect((queue === 'executor' ? executor : upstreams.app).rejected.full).toBe(4);
    });
  },
);
