// Writes Services and statuses, while this replica holds the Lease. Traffic never waits for it.

import type { Logger } from 'pino';
import { now } from '../../../core/clock.ts';
import type { GatewayApiConfig } from '../../../core/config/gateway-api.ts';
import { type ApiClient, ApiError, CONFLICT, NOT_FOUND } from '../../kubernetes/api-call.ts';
import { type Informer, informerOfOne } from '../../kubernetes/informer.ts';
import { Lease } from '../../kubernetes/lease.ts';
import type { KubeObject, OwnerReference } from '../../kubernetes/object.ts';
import type { Cache } from './cache.ts';
import { pathOf } from './kinds.ts';
import { Rerun } from './rerun.ts';
import type { Translation } from './translate/translator.ts';
import { serviceWrites, statusWrites, type Write } from './writes.ts';

const AT_ONCE = 8;
const WRITE_TIMEOUT = 4000;
/** Before the same write is tried again. One that has worked is not: the watch brings a new version first. */
const RETRY_AFTER = 5000;
/** For a write that changed nothing, as when older definitions drop one of its fields. */
const USELESS_FOR = 60 * 60_000;
const LOOK_EVERY = 1000;

interface Source {
  /** The translation that is in effect and up to date, if there is one. */
  current(): Translation | undefined;
  /** A port has failed to open here, which the other replicas may not know. */
  hasClosedPort(): boolean;
  onRefusal(): void;
}

export class Writer {
  readonly lease: Lease;
  readonly counts: { ok: number; failed: number } = { ok: 0, failed: 0 };
  /** Why the API server has refused a Service, by its name. */
  readonly refusals: Map<string, string> = new Map();

  private readonly api: ApiClient;
  private readonly cache: Cache;
  private readonly settings: GatewayApiConfig;
  private readonly log: Logger;
  private readonly source: Source;
  private readonly rerun = new Rerun(() => this.writeSome());
  private readonly configMaps: Informer<KubeObject>;
  private configMap: KubeObject | undefined = undefined;
  /** By the id of a write: until when it is left alone, and whether it has failed. */
  private readonly tried = new Map<string, { until: number; hasFailed: boolean }>();
  private leaseError: Error | undefined = undefined;

  constructor(api: ApiClient, cache: Cache, settings: GatewayApiConfig, log: Logger, source: Source) {
    this.api = api;
    this.cache = cache;
    this.settings = settings;
    this.log = log;
    this.source = source;
    this.lease = new Lease(api, settings.configMap, () => this.look());
    const collection = {
      path: (own: string): string => pathOf('ConfigMap', own),
      fieldSelector: `metadata.name=${settings.configMap}`,
      metadataOnly: true,
    };
    this.configMaps = informerOfOne(api, collection, (configMap) => {
      this.configMap = configMap;
      this.look();
    });
  }

  /** Why it could not write, if it had to. */
  get problem(): string | undefined {
    const error = this.configMaps.error ?? this.lease.informer.error ?? this.leaseError;
    if (error || !this.configMaps.hasListed || this.configMap) return error?.message;
    return `there is no ConfigMap ${this.settings.configMap}, so no Service or status is written`;
  }

  start(signal: AbortSignal): void {
    void this.lease.informer.run(signal);
    void this.configMaps.run(signal);
  }

  look(): void {
    this.rerun.request();
  }

  async stop(): Promise<void> {
    await this.rerun.stop();
    await this.lease.release();
  }

  private async writeSome(): Promise<void> {
    const translation = this.source.current();
    if (!translation || !this.configMap) return;
    const owner = {
      apiVersion: 'v1',
      kind: 'ConfigMap',
      name: this.settings.configMap,
      uid: this.configMap.metadata.uid!,
    };
    const { due, isAnyFailing } = this.dueWrites(translation, owner);
    if (due.length === 0 && !isAnyFailing && !this.source.hasClosedPort()) this.leaseError = undefined;
    // It holds on during a failure, or the others would take turns at trying the write or at undoing it.
    else if (await this.holdLease(owner)) await Promise.all(due.map((write) => this.send(write)));
  }

  private async holdLease(owner: OwnerReference): Promise<boolean> {
    this.rerun.request(LOOK_EVERY);
    try {
      const isHeld = await this.lease.hold(owner);
      this.leaseError = undefined;
      return isHeld;
    } catch (error) {
      this.leaseError = error as Error;
      await this.rerun.pause(LOOK_EVERY);
      return false;
    }
  }

  private dueWrites(
    translation: Translation,
    owner: OwnerReference,
  ): { due: Write[]; isAnyFailing: boolean } {
    for (const [id, { until }] of this.tried) if (now() > until + RETRY_AFTER) this.tried.delete(id);
    const services = [...serviceWrites(translation, this.cache, owner)];
    for (const name of this.refusals.keys())
      if (!services.some(({ service }) => service === name)) this.noteRefusal(name, undefined);

    const due: Write[] = [];
    let isAnyFailing = false;
    for (const writes of [services, statusWrites(translation, this.cache, this.settings.controllerName)]) {
      for (const write of writes) {
        const { until = 0, hasFailed = false } = this.tried.get(write.id) ?? {};
        isAnyFailing ||= hasFailed;
        if (until <= now() && due.push(write) === AT_ONCE) return { due, isAnyFailing };
      }
    }
    return { due, isAnyFailing };
  }

  private async send({ subject, id, version, request, service }: Write): Promise<void> {
    try {
      const { metadata } = await this.api.json<Partial<KubeObject>>(request, WRITE_TIMEOUT);
      const isUseless = request.method === 'PATCH' && metadata?.resourceVersion === version;
      this.tried.set(id, { until: now() + (isUseless ? USELESS_FOR : RETRY_AFTER), hasFailed: false });
      this.counts.ok++;
    } catch (error) {
      const { message } = error as Error;
      const status = error instanceof ApiError ? error.status : undefined;
      // The object has changed or gone, and the watch will say so.
      const hasFailed = status !== CONFLICT && status !== NOT_FOUND;
      if (hasFailed && !this.tried.get(id)?.hasFailed)
        this.log.warn({ subject, error: message }, 'a write has failed');
      this.tried.set(id, { until: now() + RETRY_AFTER, hasFailed });
      this.counts.failed += Number(hasFailed);
      if (service && hasFailed && status) this.noteRefusal(service, message);
    }
    this.look();
  }

  private noteRefusal(service: string, message: string | undefined): void {
    if (this.refusals.get(service) === message) return;
    if (message) this.refusals.set(service, message);
    else this.refusals.delete(service);
    this.source.onRefusal();
  }
}
