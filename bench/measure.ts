// One spell of load on one peer, with what it cost.
import { cpuSeconds, residentBytes } from './accounting.ts';
import { runH2load } from './h2load.ts';
import type { Scenario } from './scenarios.ts';
import type { Service } from './service.ts';
import { type Load, runWrk } from './wrk.ts';

export interface Sample {
  requests: number;
  perCpuSecond: number;
  perSecond: number;
  p50: number;
  p99: number;
  residentBytes: number;
}

/** As many requests are in flight in every scenario, so HTTP/2 gets fewer connections. */
export function loadOf(scenario: Scenario, core: number, inFlight: number, seconds: number): Load {
  const { streams, upload, newConnections, variesPaths, isGrpc } = scenario;
  const connections: number = Math.ceil(inFlight / (streams ?? 1));
  return { core, connections, streams, seconds, upload, newConnections, variesPaths, isGrpc };
}

/** Rejects unless every request succeeded. */
export async function measure(name: string, peer: Service, path: string, load: Load): Promise<Sample> {
  const runLoad: typeof runWrk = load.streams || load.perSecond ? runH2load : runWrk;
  const cpuBefore: number = cpuSeconds(peer.pid);
  const { requests, seconds, p50, p99, errors } = await runLoad(peer.url + path, load);
  const cpu: number = cpuSeconds(peer.pid) - cpuBefore;
  if (requests === 0 || Object.values(errors).some((count) => count > 0)) {
    throw new Error(
      `${name} answered ${requests} requests for ${path}, with errors ${JSON.stringify(errors)}`,
    );
  }
  return {
    requests,
    perCpuSecond: requests / cpu,
    perSecond: requests / seconds,
    p50,
    p99,
    residentBytes: residentBytes(peer.pid),
  };
}
