// Who is in one upstream's rotation: its targets' addresses, less those that fail checks or are ejected.

import { setMaxListeners } from 'node:events';
import { isIP } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { UpstreamConfig } from '../config/schema.ts';
import { now } from '../io/clock.ts';
import type { Keyring } from '../tls/keyring.ts';
import { type Endpoint, hostOf, keyOf, type Trouble } from '../upstream/endpoint.ts';
import { checkHealth } from './health-check.ts';
import { type HealthCheck, Member } from './member.ts';
import { Recurring } from './recurring.ts';
import { addressesOf } from './resolve.ts';

interface Name {
  readonly host: string;
  /** It was added to a running upstream. */
  readonly isNewcomer: boolean;
  weight: number;
  /** The last good answer, if there has been one. */
  addresses?: string[];
  isFailing?: boolean;
}

/** A name that has never resolved is tried again this soon, whatever the interval. */
const FIRST_ANSWER_INTERVAL = 1000;

export class Roster {
  members: Map<string, Member> = new Map();

  private readonly keyring: Keyring;
  private readonly log: Logger;
  private readonly onChange: () => void;
  private readonly recurring = new Recurring<Name | Member>();
  private readonly closing = new AbortController();
  private config: UpstreamConfig;
  private names = new Map<string, Name>();

  /** `onChange` hears of every change but those of `configure`. */
  constructor(config: UpstreamConfig, keyring: Keyring, log: Logger, onChange: () => void) {
    this.config = config;
    this.keyring = keyring;
    this.log = log;
    this.onChange = onChange;
    // Every check in progress listens, and Node 20 warns of a leak at the eleventh.
    setMaxListeners(0, this.closing.signal);
    this.configure(config);
  }

  /** With none healthy, all are tried: the checks may be what is broken, and refusing would surely fail. */
  get endpoints(): Endpoint[] {
    const all = [...this.members.values()];
    const healthy = all.filter((member) => member.isHealthy);
    return (healthy.length > 0 ? healthy : all).map((member) => member.endpoint);
  }

  configure(config: UpstreamConfig): void {
    const before = this.names;
    const isRunning = before.size > 0;
    this.config = config;
    this.names = new Map();
    for (const target of config.targets) {
      const { url, weight } = typeof target === 'string' ? { url: target, weight: 1 } : target;
      const name = before.get(url) ?? { host: hostOf(url), isNewcomer: isRunning };
      this.names.set(url, Object.assign(name, { weight }));
    }
    this.enrol(isRunning);
    if (!config.healthCheck) for (const member of this.members.values()) member.passesChecks = true;
  }

  tick(): void {
    const { dnsInterval, healthCheck } = this.config;
    for (const name of this.names.values()) {
      const interval = name.addresses ? dnsInterval : Math.min(dnsInterval, FIRST_ANSWER_INTERVAL);
      if (isIP(name.host) === 0) this.recurring.runIfDue(name, interval, () => this.resolve(name));
    }
    for (const member of this.members.values()) {
      if (healthCheck)
        this.recurring.runIfDue(member, healthCheck.interval, () => this.check(member, healthCheck));
      if (now() >= (member.ejectedUntil ?? Infinity)) {
        member.readmit();
        this.announce(member, 'info', 'a target is back from ejection');
      }
    }
  }

  /** Errors may come from overload, which ejecting makes worse, so they cost at most half of the targets. */
  onTrouble(key: string, trouble: Trouble): void {
    const member = this.members.get(key);
    const staying = [...this.members.values()].filter((other) => other.isHealthy && other !== member).length;
    if (!member?.isHealthy || staying < (trouble === 'down' ? 1 : this.members.size / 2)) return;
    const durationMs = member.eject(this.config.ejection);
    this.announce(member, 'warn', 'a target is ejected', { trouble, durationMs });
  }

  close(): void {
    this.closing.abort();
  }

  /** Brings the members in line with the names. Newcomers to a running upstream start slowly, once checked. */
  private enrol(isRunning: boolean): void {
    const before = this.members;
    this.members = new Map();
    for (const [origin, { host, weight, addresses = [host] }] of this.names) {
      for (const address of addresses) {
        const endpoint = { origin, address, weight, joinedAt: isRunning ? now() : -Infinity };
        const member =
          before.get(keyOf(endpoint)) ?? new Member(endpoint, !isRunning || !this.config.healthCheck);
        member.endpoint.weight = weight;
        this.members.set(keyOf(endpoint), member);
      }
    }
  }

  private async resolve(name: Name): Promise<void> {
    const { host, addresses: before, isFailing } = name;
    try {
      name.addresses = await addressesOf(host);
      name.isFailing = false;
    } catch (error) {
      name.isFailing = true;
      if (!isFailing) this.log.warn({ host, error: (error as Error).message }, 'a name does not resolve');
      return;
    }
    if (this.closing.signal.aborted || isDeepStrictEqual(before, name.addresses)) return;
    this.enrol(before !== undefined || name.isNewcomer);
    this.log.info({ host, addresses: name.addresses }, 'a name has resolved');
    this.onChange();
  }

  private async check(member: Member, healthCheck: HealthCheck): Promise<void> {
    const { protocol, tls } = this.config;
    const check = { ...healthCheck, protocol, credentials: this.keyring.forUpstream(tls) };
    const hasPassed = await checkHealth(member.endpoint, check, this.closing.signal);
    if (hasPassed === undefined || this.closing.signal.aborted || !this.config.healthCheck) return;
    if (!member.onCheck(hasPassed, healthCheck)) return;
    if (hasPassed) this.announce(member, 'info', 'a target passes its health check');
    else this.announce(member, 'warn', 'a target fails its health check');
  }

  private announce({ endpoint }: Member, level: 'info' | 'warn', message: string, details?: object): void {
    this.log[level]({ target: endpoint.origin, address: endpoint.address, ...details }, message);
    this.onChange();
  }
}
