// A gateway with small limits, and an operator who keeps changing it but never goes above them.

import { setTimeout as sleep } from 'node:timers/promises';
import { startFromFile } from '../../../support/admin.ts';
import type { Settings } from '../../../support/config.ts';
import { connector, POLLER_COUNTS } from '../../../support/limits.ts';
import { unusedAddress } from '../../../support/listen.ts';
import type { Picker } from '../../../support/seeded.ts';
import { tempFile } from '../../../support/temp-dir.ts';

const MOST = { slots: 6, queue: 6, bulkhead: 5, connections: 10, acceptQueue: 3 };

/** Takes its time, and now and then fails. */
const VALVE = `export default () => ({
  async before({ path }) {
    await new Promise((resolve) => setTimeout(resolve, 3));
    if (path.endsWith('7')) throw new Error('planned');
  },
});`;

export async function startOperated({ http1, http2 }: { http1: string[]; http2: string }) {
  const door = { maxConnections: MOST.connections, acceptCount: MOST.acceptQueue, connectionTimeout: 300 };
  const service = {
    maxConcurrency: MOST.bulkhead,
    maxQueueSize: MOST.queue,
    responseTimeout: 100,
    bodyTimeout: 100,
    idleTimeout: 100,
    ejection: { duration: 50, maxDuration: 100 },
  };
  const route = (name: string, settings: Settings = {}) => ({
    [name]: { path: `/${name}`, upstream: 'app', async: false, ...settings },
  });
  const gateway = await startFromFile(connector(door), connector({ ...door, h2c: true }, 'mixed'), {
    pollers: POLLER_COUNTS.at(-1),
    log: { level: 'info' },
    executor: { maxThreads: MOST.slots, maxQueueSize: MOST.queue, queueTimeout: 100 },
    upstreams: {
      app: { ...service, targets: http1 },
      h2: { ...service, targets: [http2], protocol: 'http2' },
    },
    routes: {
      ...route('critical', { priority: 'critical' }),
      ...route('normal'),
      ...route('low', { priority: 'low' }),
      ...route('h2', { upstream: 'h2' }),
      ...route('early', { async: true }),
      ...route('valved', {
        valves: { slow: { module: tempFile('slow.mjs', VALVE) }, rate: { rateLimit: { requests: 30 } } },
      }),
      fixed: { path: '/fixed', respond: { body: 'fixed' } },
    },
  });
  const layouts: Settings[] = [
    {},
    { upstreams: { app: { targets: [http1[0], (await unusedAddress()).url] } } },
    { upstreams: { app: { targets: [http1[1]], balance: 'round-robin' } } },
    { executor: { adaptive: true, minSpareThreads: 2 } },
    { valves: { stamp: { headers: { response: { set: { 'x-stamp': 'yes' } } } } } },
    { upstreams: { spare: { ...service, targets: http1 } }, routes: { early: { upstream: 'spare' } } },
  ];

  function meddle(pick: Picker): Promise<unknown> {
    const upTo = (most: number) => pick(1, most - 1, most, null, null);
    const door = pick('http', 'mixed');
    const tune = (patch: Settings) => gateway.tune(patch, { ttl: pick(undefined, 40) });
    return pick<() => Promise<unknown>>(
      () => tune({ executor: { maxThreads: upTo(MOST.slots), maxQueueSize: upTo(MOST.queue) } }),
      () => tune({ executor: { queueTimeout: pick(1, 500, null) } }),
      () => tune({ upstreams: { [pick('app', 'h2')]: { maxConcurrency: upTo(MOST.bulkhead) } } }),
      () => tune({ connectors: { [door]: { maxConnections: upTo(MOST.connections) } } }),
      () => tune({ connectors: { [door]: { maxKeepAliveRequests: pick(1, 5, null) } } }),
      async () => {
        await gateway.pause(door);
        await sleep(pick(1, 30));
        await gateway.resume(door);
      },
      () => {
        gateway.rewrite(pick(...layouts));
        return gateway.reload();
      },
    )();
  }
  return Object.assign(gateway, { meddle });
}
