// Who is in one upstream's rotation: its targets' addresses, less those that fail checks or are ejected.

import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { UpstreamConfig } from '../config/schema.ts';
import { now } from '../io/clock.ts';
import type { Keyring } from '../tls/keyring.ts';
import { type Endpoint, keyOf, type Trouble } from '../upstream/endpoint.ts';
import { checkHealth } from './health-check.ts';
import { type HealthCheck, Member } from './member.ts';
import { Name } from './name.ts';
import { Recurring } from './recurring.ts';

/** A name without an address, or with one that is down, is looked up again this soon, whatever the interval. */
const SHORT_INTERVAL = 1000;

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
    // Every check and look-up in progress listens, and Node 20 warns of a leak at the eleventh.
    setMaxListeners(0, this.closing.signal);
    this.configure(config);
  }

  /** With none healthy, all are tried: the checks may be what is broken, and refusing would surely fail. */
  get endpoints(): Endpoint[] {
    if (this.members.size === 0) return this.withoutAddress;
    const all = [...this.members.values()];
    const healthy = all.filter((member) => member.isHealthy);
    return (healthy.length > 0 ? healthy : all).map((member) => member.endpoint);
  }

  get withoutAddress(): Endpoint[] {
    return [...this.names.values()]
      .filter(({ places }) => !places?.length)
      .map(({ origin, host, weight, isPending }) => ({
        origin,
        address: host,
        weight,
        joinedAt: -Infinity,
        absence: isPending ? 'pending' : 'unresolved',
      }));
  }

  configure(config: UpstreamConfig): void {
    const before = this.names;
    const isRunning = before.size > 0;
    this.config = config;
    this.names = new Map();
    for (const target of config.targets) {
      const { url, weight } = typeof target === 'string' ? { url: target, weight: 1 } : target;
      const name = before.get(url) ?? new Name(url, isRunning);
      this.names.set(url, Object.assign(name, { weight }));
    }
    this.enrol(isRunning);
    if (!config.healthCheck) for (const member of this.members.values()) member.passesChecks = true;
    this.resolveDueNames();
  }

  tick(): void {
    const { healthCheck } = this.config;
    this.resolveDueNames();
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
    if (member && trouble === 'down') this.names.get(member.endpoint.origin)!.isInDoubt = true;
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
    for (const { origin, weight, places = [] } of this.names.values()) {
      for (const place of places) {
        const endpoint = { origin, ...place, weight, joinedAt: isRunning ? now() : -Infinity };
        const member =
          before.get(keyOf(endpoint)) ?? new Member(endpoint, !isRunning || !this.config.healthCheck);
        member.endpoint.weight = weight;
        this.members.set(keyOf(endpoint), member);
      }
    }
  }

  private resolveDueNames(): void {
    const { dnsInterval } = this.config;
    for (const name of this.names.values()) {
      const isSettled = name.places?.length && !name.isInDoubt;
      const interval = isSettled ? dnsInterval : Math.min(dnsInterval, SHORT_INTERVAL);
      if (!name.isAddress) this.recurring.runIfDue(name, interval, () => this.resolve(name));
    }
  }

  private async resolve(name: Name): Promise<void> {
    const { host, places: before, isFailing, isPending } = name;
    const error = await name.lookUp(this.closing.signal).catch((cause: Error) => cause);
    if (this.closing.signal.aborted || this.names.get(name.origin) !== name) return;
    if (error && !isFailing) this.log.warn({ host, error: error.message }, 'a name does not resolve');
    if (!isPending && isDeepStrictEqual(before, name.places)) return;
    this.enrol(before !== undefined || name.isNewcomer);
    const addresses = name.places?.flatMap(({ address, loopbacks }) => loopbacks ?? address);
    if (addresses?.length) this.log.info({ host, addresses }, 'a name has resolved');
    else if (addresses) this.log.warn({ host }, 'a name has no address');
    this.onChange();
  }

  private async check(member: Member, healthCheck: HealthCheck): Promise<void> {
    const { protocol, tls } = this.config;
    const check = { ...healthCheck, protocol, credentials: this.keyring.forUpstream(tls) };
    const result = await checkHealth(member.endpoint, check, this.closing.signal);
    if (!result || this.closing.signal.aborted || !this.config.healthCheck) return;
    if (this.members.get(keyOf(member.endpoint)) !== member) return;
    const { failure } = result;
    const hasChanged = member.onCheck(failure === undefined, healthCheck);
    if (member.passesChecks) {
      if (hasChanged) this.announce(member, 'info', 'a target passes its health check');
    } else if (failure !== undefined && (hasChanged || failure !== member.loggedFailure)) {
      // Also without a change of verdict, or nothing would say why a newcomer is kept out.
      member.loggedFailure = failure;
      this.announce(member, 'warn', 'a target fails its health check', { reason: failure });
    }
  }

  private announce({ endpoint }: Member, level: 'info' | 'warn', message: string, details?: object): void {
    this.log[level]({ target: endpoint.origin, address: endpoint.address, ...details }, message);
    this.onChange();
  }
}
