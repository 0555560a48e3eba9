// Elects one writer by a Lease. It is renewed only while there is something to write, so a quiet cluster sees no
// write at all, and whoever next has work takes it without waiting.

import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { now } from '../../core/clock.ts';
import { type ApiClient, ApiError, CONFLICT } from './api-call.ts';
import { type Informer, informerOfOne } from './informer.ts';
import type { KubeObject, OwnerReference } from './object.ts';

const DURATION = 10_000;
const RENEW_AFTER = 3000;
/** With RENEW_AFTER, this leaves time for a write to end before another replica takes over. */
const RENEW_TIMEOUT = 3000;
const INVALID = 422;

interface LeaseObject extends KubeObject {
  spec?: { holderIdentity?: string; acquireTime?: string; leaseTransitions?: number };
}

export class Lease {
  readonly informer: Informer<LeaseObject>;

  private readonly api: ApiClient;
  private readonly name: string;
  /** A container that has restarted has its pod's name, and has forgotten what it held. */
  private readonly identity = `${hostname()}_${randomBytes(4).toString('hex')}`;
  private stored: LeaseObject | undefined = undefined;
  /** On this replica's clock, since the others' may be wrong. */
  private changedAt = 0;
  private renewedAt = -Infinity;
  private renewal: Promise<boolean> | undefined = undefined;

  constructor(api: ApiClient, name: string, onChange: () => void) {
    this.api = api;
    this.name = name;
    this.informer = informerOfOne(
      api,
      { path: leasesIn, fieldSelector: `metadata.name=${name}` },
      (lease) => {
        this.see(lease);
        onChange();
      },
    );
  }

  get isHeld(): boolean {
    return this.stored?.spec?.holderIdentity === this.identity && now() - this.renewedAt < DURATION;
  }

  /** True if this replica may write now. It takes or renews the Lease if it must and can. */
  async hold(owner: OwnerReference): Promise<boolean> {
    if (this.isHeld && now() - this.renewedAt < RENEW_AFTER) return true;
    const holder = this.stored?.spec?.holderIdentity;
    const isAnothers = holder && holder !== this.identity && now() - this.changedAt < DURATION;
    if (isAnothers || !this.informer.hasListed) return false;
    this.renewal ??= this.renew(owner).finally(() => (this.renewal = undefined));
    return this.renewal;
  }

  /** Spares the next writer the wait. Never rejects. */
  async release(): Promise<void> {
    await this.renewal?.catch(() => {});
    if (!this.isHeld) return;
    this.renewedAt = -Infinity;
    await this.put(this.stored!.metadata, { ...this.stored!.spec, holderIdentity: '' }).catch(() => {});
  }

  private async renew(owner: OwnerReference): Promise<boolean> {
    const { metadata = { name: this.name }, spec } = this.stored ?? {};
    const isMine = spec?.holderIdentity === this.identity;
    const time = new Date().toISOString().replace('Z', '000Z');
    const startedAt = now();
    try {
      await this.put(
        { ...metadata, ownerReferences: [owner] },
        {
          holderIdentity: this.identity,
          leaseDurationSeconds: DURATION / 1000,
          acquireTime: isMine ? spec.acquireTime : time,
          renewTime: time,
          leaseTransitions: (spec?.leaseTransitions ?? 0) + Number(!isMine),
        },
      );
    } catch (error) {
      // Without a version it was meant to be created, and is refused as invalid if another replica has done that.
      if (error instanceof ApiError && (error.status === CONFLICT || (!spec && error.status === INVALID)))
        return false;
      throw error;
    }
    this.renewedAt = startedAt;
    return true;
  }

  /** A PUT creates a Lease too, and RBAC can limit it to one name, as it cannot a POST. */
  private async put(metadata: KubeObject['metadata'], spec: object): Promise<void> {
    const body = { apiVersion: 'coordination.k8s.io/v1', kind: 'Lease', metadata, spec };
    const path = (namespace: string): string => `${leasesIn(namespace)}/${this.name}`;
    this.see(await this.api.json<LeaseObject>({ method: 'PUT', path, body }, RENEW_TIMEOUT));
  }

  private see(lease: LeaseObject | undefined): void {
    if (lease?.metadata.resourceVersion !== this.stored?.metadata.resourceVersion) this.changedAt = now();
    this.stored = lease;
  }
}

function leasesIn(namespace: string): string {
  return `/apis/coordination.k8s.io/v1/namespaces/${namespace}/leases`;
}
