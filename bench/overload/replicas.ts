// The replicas of one proxy in front of one service, and what may happen to them.
import { randomUUID } from 'node:crypto';
import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { adaptiveEnvoy } from '../peers/envoy.ts';
import { haproxy } from '../peers/haproxy.ts';
import { nginx } from '../peers/nginx.ts';
import type { Peer } from '../peers/peer.ts';
import { weir } from '../peers/weir.ts';
import { writeScratch } from '../scratch.ts';
import { freePort, HOST, type Service, startService } from '../service.ts';
import type { Case } from './cases.ts';
import { Relay } from './relay.ts';

/** A replica's admin port, and the addresses at which it finds its fleet. */
interface Membership {
  adminPort: number;
  peers: string[];
}

export const WARM_UP_PATH: string = '/warm-up';
/** The clients and the service stand for other machines, so busy proxies must not delay them. */
const LOW_PRIORITY: string[] = ['nice', '-n', '10'];
const ALL_CORES: number[] = [...cpus().keys()];
const TOKEN_FILE: string = writeScratch('token', randomUUID());

export const PROXIES: Record<string, (sample: Case, membership: Membership, warmUp?: URL) => Peer> = {
  weir:
    ({ upstream = { adaptive: true }, valves }, { adminPort, peers }, warmUp) =>
    (placement) =>
      weir({
        upstreams: {
          app: { targets: [placement.upstream.origin], ...upstream },
          ...(warmUp && { 'warm-up': { targets: [warmUp.origin], ...upstream } }),
        },
        routes: {
          all: { path: '/', upstream: 'app' },
          ...(warmUp && { 'warm-up': { path: WARM_UP_PATH, upstream: 'warm-up' } }),
        },
        valves,
        admin: { port: adminPort, tokenFile: TOKEN_FILE },
        fleet: { peers },
      })(placement),
  envoy: () => adaptiveEnvoy,
  nginx: () => nginx(''),
  // As one would who knows the service at the start: a connection for each worker, and a short wait for one.
  haproxy: ({ workers, replicas, serviceMs }) =>
    haproxy({
      server: `maxconn ${Math.ceil(workers / replicas)}`,
      proxy: `timeout queue ${2 * serviceMs}ms`,
    }),
};

export class Replicas {
  private readonly proxy: string;
  private readonly sample: Case;
  private readonly upstream: URL;
  private readonly warmUp: URL | undefined;
  private readonly nodeFlags: string[];
  private readonly running: { service: Service; port: number; membership: Membership }[] = [];
  private readonly unused: Membership[] = [];
  private relays: Relay[] = [];

  constructor(proxy: string, sample: Case, upstream: URL, warmUp: URL | undefined, nodeFlags: string[]) {
    this.proxy = proxy;
    this.sample = sample;
    this.upstream = upstream;
    this.warmUp = warmUp;
    this.nodeFlags = nodeFlags;
  }

  async start(): Promise<void> {
    const { replicas, peers, hasSurge } = this.sample;
    const ports: number[] = await Promise.all(
      Array.from({ length: replicas + (hasSurge ? 1 : 0) }, freePort),
    );
    if (peers === 'relayed') this.relays = ports.map((port) => new Relay(port));
    const relayed: number[] = await Promise.all(this.relays.map((relay) => relay.listen()));
    for (const adminPort of ports) {
      const addresses = ports.map((port, i) => `${HOST}:${port === adminPort ? port : (relayed[i] ?? port)}`);
      this.unused.push({ adminPort, peers: peers === 'none' ? [] : addresses });
    }
    for (let replica = 0; replica < replicas; replica++) await this.launch(replica);
  }

  portOf(replica: number): number {
    return this.running[replica]!.port;
  }

  /** As a Deployment does: the new process takes over the traffic, and the old one ends once it has none left. */
  async replace(replica: number): Promise<void> {
    const { service, membership } = this.running[replica]!;
    await this.launch(replica);
    await sleep(this.sample.clientTimeout);
    await service.stop();
    this.unused.push(membership);
  }

  async kill(replica: number): Promise<void> {
    const { service, membership } = this.running[replica]!;
    process.kill(service.pid, 'SIGKILL');
    await service.stop();
    this.unused.push(membership);
  }

  async launch(replica: number): Promise<void> {
    const { proxy, sample, upstream, warmUp, nodeFlags } = this;
    const membership: Membership = this.unused.shift()!;
    const service: Service = await startService(proxy, ALL_CORES, (port) => [
      ...LOW_PRIORITY,
      ...PROXIES[proxy]!(sample, membership, warmUp)({ port, upstream, nodeFlags }),
    ]);
    this.running[replica] = { service, membership, port: Number(new URL(service.url).port) };
  }

  /** Each replica from every other. */
  cutOff(): void {
    for (const relay of this.relays) relay.isCut = true;
  }

  async stop(): Promise<void> {
    await Promise.all(this.running.map(({ service }) => service.stop()));
    for (const relay of this.relays) relay.close();
  }
}
