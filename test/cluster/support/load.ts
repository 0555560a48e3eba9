// Steady load from inside the cluster, and the service that answers it. Between them they account for every request.

import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { cleanUp } from '../../support/cleanup.ts';
import type { Outcome, Plan } from '../programs/load.ts';
import type { Namespace } from './namespace.ts';
import { deploy } from './workloads.ts';

/** A client sends about five requests a second. */
const USUAL = { address: 'weir:8080', clientsPerKind: 4, delay: 20, pause: 180 };
/** What docs/upstreams.md asks of a service under the chart's defaults. */
const SHUTDOWN_DELAY = 8000;

export const deployLoad = (namespace: Namespace) =>
  deploy(namespace, 'load', { program: 'load', ports: { orders: 4000, runs: 4001 } });

/** At NAME and NAME-headless, with HTTP/1.1 on port 3000 and gRPC on 50051. It is ready once the load program is. */
export const deployEcho = (
  namespace: Namespace,
  { name = 'echo', replicas = 2, shutdownDelay = SHUTDOWN_DELAY, workers = Infinity } = {},
) =>
  deploy(namespace, name, {
    program: 'echo',
    replicas,
    ports: { http: 3000, grpc: 50051 },
    env: { SHUTDOWN_DELAY: String(shutdownDelay), WORKERS: String(workers) },
  });

export const failuresAmong = (outcomes: Outcome[]) => outcomes.filter(({ error }) => error);

/** Replaces any load that is running, and stops with the test, or after four minutes. */
export async function startLoad(namespace: Namespace, plan: Pick<Plan, 'kinds'> & Partial<Plan>) {
  const proxy = `/api/v1/namespaces/${namespace.name}/services/load:4000/proxy`;
  const ask = async (path: string): Promise<{ outcomes: Outcome[]; runs: string[] }> =>
    JSON.parse(await namespace.kubectl('get', '--raw', proxy + path));
  const soFar = () => ask('/results');

  await ask(`/start?plan=${encodeURIComponent(JSON.stringify({ ...USUAL, ...plan }))}`);
  cleanUp(() => ask('/stop'));

  return {
    /** Outcomes in the order in which they ended, and the ids that the service has begun to run. */
    soFar,

    /** Waits until the next outcomes include `count` answers in a row of every kind. */
    async served(count = 10): Promise<void> {
      const before = (await soFar()).outcomes.length;
      for (const deadline = Date.now() + 60_000; ; await sleep(500)) {
        const fresh = (await soFar()).outcomes.slice(before);
        const latest = Object.keys(plan.kinds).map((name) =>
          fresh.filter(({ kind }) => kind === name).slice(-count),
        );
        const failures = failuresAmong(latest.flat());
        if (failures.length === 0 && latest.every(({ length }) => length === count)) return;
        if (Date.now() > deadline) throw new Error(`The load is not served: ${JSON.stringify(failures)}`);
      }
    },

    /** Waits for the requests in progress. Each that was answered must have run, and none may have run twice. */
    async stop(): Promise<Outcome[]> {
      const { outcomes, runs } = await ask('/stop');
      const run = new Set(runs);
      expect(runs.length - run.size, 'requests run twice').toBe(0);
      expect(outcomes.filter(({ id, error }) => !error && !run.has(id))).toEqual([]);
      return outcomes;
    },
  };
}
