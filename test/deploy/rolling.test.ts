// A rolling restart of real processes under load, in the order that Kubernetes follows for the chart's Deployment.

import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { spawnGateway } from '../support/cli.ts';
import { startBalancer } from './rolling/balancer.ts';
import { startLoad } from './rolling/clients.ts';
import { PROTOCOLS, type Protocol } from './rolling/protocols.ts';

const CLIENTS = 100;
const REPLICAS = 2;
/** The chart's delay, shortened. */
const SHUTDOWN = { delay: 1500, idleGrace: 1000, timeout: 30_000 };
/** How long after the signal a replica is still sent new connections. */
const ENDPOINT_LAG = 700;

async function rollingRestart(protocol: Protocol, replacements: number, signal: NodeJS.Signals) {
  const received: string[] = [];
  const settings = await protocol.serve(received);
  const service = await startBalancer();

  async function addReplica() {
    const replica = await spawnGateway(settings, { shutdown: SHUTDOWN, log: { access: false } });
    await expect.poll(async () => (await fetch(`${replica.addresses.admin.url}/readyz`)).status).toBe(200);
    service.endpoints.set(replica, 0);
    return replica;
  }

  async function endReplica(replica: Awaited<ReturnType<typeof addReplica>>) {
    const before = service.endpoints.get(replica)!;
    replica.signal(signal);
    await sleep(ENDPOINT_LAG);
    const lateConnections = service.endpoints.get(replica)! - before;
    service.endpoints.delete(replica);
    return { lateConnections, exitCode: await replica.exited };
  }

  const replicas = await Promise.all(Array.from({ length: REPLICAS }, addReplica));
  const load = startLoad(Array.from({ length: CLIENTS }, () => protocol.client(service)));
  const endings = [];
  while (endings.length < replacements) {
    // With maxUnavailable at 0, the new replica is ready before an old one is told to go.
    replicas.push(await addReplica());
    endings.push(await endReplica(replicas.shift()!));
  }
  await load.stop();
  return { ...load, received, endings };
}

test.each([
  ['HTTP/1.1', 10],
  ['HTTP/2', 4],
  ['gRPC', 4],
])('over %s, %i replacements fail no POST and duplicate none', async (name, replacements) => {
  const { succeeded, failures, received, endings } = await rollingRestart(
    PROTOCOLS[name],
    replacements,
    'SIGTERM',
  );

  expect(failures).toEqual([]);
  expect(received.toSorted()).toEqual(succeeded.toSorted());
  expect(succeeded.length).toBeGreaterThan(replacements * CLIENTS);
  for (const { lateConnections, exitCode } of endings) {
    expect(lateConnections).toBeGreaterThan(0);
    expect(exitCode).toBe(0);
  }
});

test('the same run loses requests when replicas are killed', async () => {
  const { succeeded, failures, received } = await rollingRestart(PROTOCOLS['HTTP/1.1'], 2, 'SIGKILL');

  expect(failures.length).toBeGreaterThan(0);
  // Some had reached the service, so a client could not safely have sent them again.
  expect(received.length).toBeGreaterThan(succeeded.length);
});
