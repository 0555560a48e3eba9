// Clients that keep a gateway busy, a service of known capacity, and a way to wait for a verdict.

import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { nest } from '../../../src/core/config/key-paths.ts';
import type { Finding } from '../../../src/ops/advice/finding.ts';
import { adminOf } from '../../support/admin.ts';
import { cleanUp } from '../../support/cleanup.ts';
import type { Settings } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { startUpstream } from '../../support/upstream.ts';

/** Its limits fit any machine's file descriptors. */
export function startSmallGateway(...layers: Settings[]) {
  return startTestGateway({ connectors: { http: { maxConnections: 100 } } }, ...layers);
}

/** Each client sends its next request when it has the last answer. The result stops them. */
export function keepBusy(url: string, clients: number) {
  const stop = new AbortController();
  const client = async () => {
    while (!stop.signal.aborted) await (await fetch(url, { signal: AbortSignal.any([stop.signal]) })).text();
  };
  for (let started = 0; started < clients; started++) client().catch(() => {});
  cleanUp(() => stop.abort());
  return () => stop.abort();
}

/** Works for 100 ms on each request, on `workers` of them at once. */
export async function startService(workers = Infinity) {
  const waiting = [];
  let busy = 0;
  const service = {
    workers,
    ...(await startUpstream((_, response) => {
      waiting.push(response);
      work();
    })),
  };
  function work() {
    while (busy < service.workers && waiting.length > 0) {
      const response = waiting.shift();
      busy++;
      sleep(100).then(() => {
        response.end();
        busy--;
        work();
      });
    }
  }
  return service;
}

export function adviceOf(gateway: Parameters<typeof adminOf>[0]) {
  const admin = adminOf(gateway);
  const findings = async (): Promise<Finding[]> => (await admin.get('/v1/advice')).findings;
  return {
    verdicts: async () => (await findings()).map(({ verdict }) => verdict),
    async waitFor(verdict: Finding['verdict']) {
      let found: Finding[];
      const look = async () => (found = await findings());
      await expect
        .poll(look, { timeout: 15_000, interval: 100 })
        .toContainEqual(expect.objectContaining({ verdict }));
      return found.find((finding) => finding.verdict === verdict);
    },
    async follow({ tuning }: Finding) {
      expect((await admin.patch(nest(Object.entries(tuning)))).status).toBe(200);
    },
  };
}
