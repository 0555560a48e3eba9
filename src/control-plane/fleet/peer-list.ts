// From `fleet.peers` to the addresses that it stands for, which follow DNS.

import { setMaxListeners } from 'node:events';
import { isIP } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { ConfigError } from '../../core/config/config-error.ts';
import { inspectResource } from '../../core/config/parse.ts';
import type { Config } from '../../core/config/schema.ts';
import { hostOf, portOf } from '../../core/endpoint.ts';
import { isLoopback, spell } from '../addresses.ts';
import { Periodic } from '../discovery/periodic.ts';
import { Target } from '../discovery/target.ts';
import type { Place } from './peer-link.ts';
import { PeerError } from './peer-link.ts';

/** The chart names the peers here and not in the file, which earlier releases read too and would refuse. */
const VARIABLE = 'WEIR_FLEET_PEERS';
const LOOK_UP_INTERVAL = 2000;
const MAX_PLACES = 1024;
const NO_ADDRESS = new PeerError('the name has no address', { code: 'ENOTFOUND' });
const LISTEN_WIDER = 'set admin.host to an address that they reach, such as "::", and set an admin token';
const OUT_OF_REACH = new PeerError(
  `the peers are beyond loopback and the admin server is not: ${LISTEN_WIDER}`,
  {
    code: 'ENETUNREACH',
  },
);

/** The list in force. Throws ConfigError if it cannot work with this admin server. */
export function listedPeers({ fleet, admin }: Pick<Config, 'fleet' | 'admin'>, hasToken: boolean): string[] {
  const path = fleet.peers ? ['fleet', 'peers'] : [VARIABLE];
  const refuse = (message: string): never => {
    throw new ConfigError([{ path, message }]);
  };
  const { value, problems } = inspectResource(['fleet', 'peers'], fleet.peers ?? process.env[VARIABLE] ?? []);
  if (problems[0]) refuse(problems[0].message);
  const peers = value as string[];
  if (isLoopback(admin.host)) {
    const far = peers.map((peer) => hostOf(`http://${peer}`)).find((host) => isIP(host) && !isLoopback(host));
    if (far) refuse(`peers such as ${far} cannot reach an admin server on loopback: ${LISTEN_WIDER}`);
  } else if (peers.length > 0 && !hasToken) {
    refuse('beyond loopback, replicas need a common admin token: set WEIR_ADMIN_TOKEN or admin.tokenFile');
  }
  return peers;
}

export class PeerList {
  private readonly log: Logger;
  private readonly isOnLoopback: boolean;
  private readonly onChange: () => void;
  private readonly closing = new AbortController();
  private readonly lookUps = new Periodic<Target>(
    () => LOOK_UP_INTERVAL,
    (target) => this.resolve(target),
  );
  private targets = new Map<string, Target>();

  /** `onChange` hears of every change but those of `configure`. */
  constructor(log: Logger, adminHost: string, onChange: () => void) {
    this.log = log;
    this.isOnLoopback = isLoopback(adminHost);
    this.onChange = onChange;
    setMaxListeners(0, this.closing.signal);
  }

  /** A name's first look-up has not ended. */
  get isPending(): boolean {
    return [...this.targets.values()].some(({ isPending }) => isPending);
  }

  /** By `host:port`, sorted. A name without an address stands for itself, so that no replica thinks that it is alone. */
  get places(): Map<string, Place> {
    const places = [...this.targets.values()].flatMap(({ origin, host, places = [] }): Place[] => {
      const port = portOf(origin);
      if (places.length === 0) return [{ host, port, obstacle: NO_ADDRESS }];
      return places.map(({ address, loopbacks }) => {
        const isOutOfReach = this.isOnLoopback && !loopbacks && !isLoopback(address);
        return { host: address, port, loopbacks, obstacle: isOutOfReach ? OUT_OF_REACH : undefined };
      });
    });
    const named = places.map((place) => [spell(place), place] as const);
    return new Map(named.sort(([one], [other]) => (one < other ? -1 : 1)).slice(0, MAX_PLACES));
  }

  configure(peers: readonly string[]): void {
    const origins = peers.map((peer) => `http://${peer}`);
    this.targets = new Map(origins.map((url) => [url, this.targets.get(url) ?? new Target(url, false)]));
    this.lookUps.setSubjects([...this.targets.values()].filter(({ isAddress }) => !isAddress));
  }

  close(): void {
    this.closing.abort();
    this.lookUps.setSubjects([]);
  }

  private async resolve(target: Target): Promise<void> {
    const { host, places: before, isFailing, isPending } = target;
    const error = await target.lookUp(this.closing.signal).catch((cause: Error) => cause);
    if (this.closing.signal.aborted || this.targets.get(target.origin) !== target) return;
    if (error && !isFailing) this.log.warn({ host, error: error.message }, 'a name does not resolve');
    if (isPending || !isDeepStrictEqual(before, target.places)) this.onChange();
  }
}
