// One address of an upstream, and what is known of its health.

import { now } from '../../core/clock.ts';
import type { UpstreamConfig } from '../../core/config/schema.ts';
import type { Endpoint } from '../../core/endpoint.ts';

export type HealthCheck = NonNullable<UpstreamConfig['healthCheck']>;

export class EndpointHealth {
  readonly endpoint: Endpoint;
  passesChecks: boolean;
  /** Set while it is ejected. */
  ejectedUntil: number | undefined = undefined;
  /** Why it is out of rotation, as last logged. */
  loggedFailure: string | undefined = undefined;

  private contraryResults: number;
  private ejections = 0;

  /** One that is not presumed healthy needs only one good check to prove itself. */
  constructor(endpoint: Endpoint, isPresumedHealthy: boolean) {
    this.endpoint = endpoint;
    this.passesChecks = isPresumedHealthy;
    this.contraryResults = isPresumedHealthy ? 0 : Infinity;
  }

  get isHealthy(): boolean {
    return this.passesChecks && this.ejectedUntil === undefined;
  }

  /** True if the result changes the verdict. */
  onCheck(hasPassed: boolean, { healthyAfter, unhealthyAfter }: HealthCheck): boolean {
    this.contraryResults = hasPassed === this.passesChecks ? 0 : this.contraryResults + 1;
    if (this.contraryResults < (hasPassed ? healthyAfter : unhealthyAfter)) return false;
    this.contraryResults = 0;
    this.passesChecks = hasPassed;
    if (hasPassed) this.endpoint.joinedAt = now();
    return true;
  }

  /** Each ejection lasts twice as long as the last, until it has served for `maxDuration` without one. */
  eject({ duration, maxDuration }: UpstreamConfig['ejection']): number {
    if (now() - this.endpoint.joinedAt > maxDuration) this.ejections = 0;
    const length = Math.min(maxDuration, duration * 2 ** this.ejections++);
    this.ejectedUntil = now() + length;
    return length;
  }

  readmit(): void {
    this.ejectedUntil = undefined;
    this.endpoint.joinedAt = now();
  }
}
