// The endpoints of one upstream: its targets' addresses, and which of them pass their checks and are not ejected.

import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { AjpSettings } from '../../core/ajp.ts';
import { now } from '../../core/clock.ts';
import type { UpstreamConfig } from '../../core/config/schema.ts';
import { type Endpoint, keyOf, type Trouble } from '../../core/endpoint.ts';
import type { Certificates } from '../sources/certificates/certificates.ts';
import { EndpointHealth, type HealthCheck } from './endpoint-health.ts';
import { checkHealth } from './health-check.ts';
import { Periodic } from './periodic.ts';
import { Target } from './target.ts';

/** A name without an address, or with one that is down, is looked up again this soon, whatever the interval. */
const SHORT_INTERVAL = 1000;

export class EndpointSet {
  /** By the endpoint's key. */
  health: Map<string, EndpointHealth> = new Map();

  private readonly certificates: Certificates;
  private readonly log: Logger;
  private readonly ajp: AjpSettings;
  private readonly onChange: () => void;
  private readonly closing = new AbortController();
  private readonly lookUps = new Periodic<Target>(
    ({ places, isInDoubt }) =>
      Math.min(this.config.dnsInterval, places?.length && !isInDoubt ? Infinity : SHORT_INTERVAL),
    (target) => this.resolve(target),
  );
  private readonly checks = new Periodic<EndpointHealth>(
    () => this.config.healthCheck!.interval,
    (health) => this.check(health, this.config.healthCheck!),
  );
  private config: UpstreamConfig;
  private targets = new Map<string, Target>();

  /** `onChange` hears of every change but those of `configure`. */
  constructor(config: UpstreamConfig, certificates: Certificates, log: Logger, onChange: () => void) {
    this.config = config;
    this.certificates = certificates;
    this.log = log;
    this.ajp = new AjpSettings(() => this.config.ajp, log);
    this.onChange = onChange;
    // Every check and look-up in progress listens, and Node 20 warns of a leak at the eleventh.
    setMaxListeners(0, this.closing.signal);
    this.configure(config);
  }

  /** Those in rotation. With none healthy, all are: the checks may be what is broken, and refusing would surely fail. */
  get endpoints(): Endpoint[] {
    const all = [...this.health.values()];
    // A backup does not stand in for a name that has yet to be looked up.
    const isPending = [...this.targets.values()].some(
      ({ isPending, traits }) => isPending && !traits.isBackup,
    );
    if (all.every(({ endpoint }) => isPending && endpoint.isBackup)) return this.withoutAddress;
    const healthy = all.filter(({ isHealthy }) => isHealthy);
    return (healthy.length > 0 ? healthy : all).map(({ endpoint }) => endpoint);
  }

  get withoutAddress(): Endpoint[] {
    return [...this.targets.values()]
      .filter(({ places }) => !places?.length)
      .map(({ origin, host, traits, isPending }) => ({
        origin,
        address: host,
        ...traits,
        joinedAt: -Infinity,
        absence: isPending ? 'pending' : 'unresolved',
      }));
  }

  configure(config: UpstreamConfig): void {
    const before = this.targets;
    const isRunning = before.size > 0;
    this.config = config;
    this.targets = new Map();
    for (const given of config.targets) {
      const { url, weight, backup, route } = typeof given === 'string' ? { url: given, weight: 1 } : given;
      const traits = { weight, isBackup: backup, route };
      this.targets.set(url, Object.assign(before.get(url) ?? new Target(url, isRunning), { traits }));
    }
    this.followTargets(isRunning);
    if (!config.healthCheck) for (const health of this.health.values()) health.passesChecks = true;
    this.scheduleLookUps();
  }

  /** Errors may come from overload, which ejecting makes worse, so they cost at most half of the endpoints. */
  onTrouble(key: string, trouble: Trouble): void {
    const health = this.health.get(key);
    if (!health || this.closing.signal.aborted) return;
    if (trouble === 'down') {
      this.targets.get(health.endpoint.origin)!.isInDoubt = true;
      this.scheduleLookUps();
    }
    const staying = [...this.health.values()].filter((other) => other.isHealthy && other !== health).length;
    if (!health.isHealthy || staying < (trouble === 'down' ? 1 : this.health.size / 2)) return;
    const durationMs = health.eject(this.config.ejection);
    setTimeout(() => this.readmit(health), durationMs).unref();
    this.announce(health, 'warn', 'a target is ejected', { trouble, durationMs });
  }

  close(): void {
    this.closing.abort();
    this.lookUps.setSubjects([]);
    this.checks.setSubjects([]);
  }

  private scheduleLookUps(): void {
    this.lookUps.setSubjects([...this.targets.values()].filter(({ isAddress }) => !isAddress));
  }

  /** An endpoint that is new to a running upstream starts slowly, once it has been checked. */
  private followTargets(isRunning: boolean): void {
    const { healthCheck } = this.config;
    const before = this.health;
    this.health = new Map();
    for (const { origin, traits, places = [] } of this.targets.values()) {
      for (const place of places) {
        const endpoint = { origin, ...place, ...traits, joinedAt: isRunning ? now() : -Infinity };
        const health =
          before.get(keyOf(endpoint)) ?? new EndpointHealth(endpoint, !isRunning || !healthCheck);
        Object.assign(health.endpoint, traits);
        this.health.set(keyOf(endpoint), health);
      }
    }
    this.checks.setSubjects(healthCheck ? this.health.values() : []);
  }

  private async resolve(target: Target): Promise<void> {
    const { host, places: before, isFailing, isPending } = target;
    const error = await target.lookUp(this.closing.signal).catch((cause: Error) => cause);
    if (this.closing.signal.aborted || this.targets.get(target.origin) !== target) return;
    if (error && !isFailing) this.log.warn({ host, error: error.message }, 'a name does not resolve');
    if (!isPending && isDeepStrictEqual(before, target.places)) return;

    this.followTargets(before !== undefined || target.isNewcomer);
    const addresses = target.places?.flatMap(({ address, loopbacks }) => loopbacks ?? address);
    if (addresses?.length) this.log.info({ host, addresses }, 'a name has resolved');
    else if (addresses) this.log.warn({ host }, 'a name has no address');
    this.onChange();
  }

  private async check(health: EndpointHealth, healthCheck: HealthCheck): Promise<void> {
    const { protocol, tls } = this.config;
    const check = {
      ...healthCheck,
      protocol,
      ajp: this.ajp,
      credentials: this.certificates.forUpstream(tls),
    };
    const result = await checkHealth(health.endpoint, check, this.closing.signal);
    if (!result || !this.config.healthCheck || !this.has(health)) return;

    const { failure } = result;
    const hasChanged = health.onCheck(failure === undefined, healthCheck);
    if (health.passesChecks) {
      if (hasChanged) this.announce(health, 'info', 'a target passes its health check');
    } else if (failure !== undefined && (hasChanged || failure !== health.loggedFailure)) {
      // Also when its state stays the same, or nothing would say why a new endpoint is kept out.
      health.loggedFailure = failure;
      this.announce(health, 'warn', 'a target fails its health check', { reason: failure });
    }
  }

  private readmit(health: EndpointHealth): void {
    health.readmit();
    if (this.has(health)) this.announce(health, 'info', 'a target is back from ejection');
  }

  private has(health: EndpointHealth): boolean {
    return !this.closing.signal.aborted && this.health.get(keyOf(health.endpoint)) === health;
  }

  private announce(
    { endpoint }: EndpointHealth,
    level: 'info' | 'warn',
    message: string,
    details?: object,
  ): void {
    this.log[level]({ target: endpoint.origin, address: endpoint.address, ...details }, message);
    this.onChange();
  }
}
