// A cluster's Gateway API objects as a source. Every replica watches and translates for itself.

import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { now } from '../../../core/clock.ts';
import type { GatewayApiConfig } from '../../../core/config/gateway-api.ts';
import type { ControlPlane } from '../../control-plane.ts';
import { ApiClient } from '../../kubernetes/api-call.ts';
import { type KubeObject, keyOf } from '../../kubernetes/object.ts';
import { Cache } from './cache.ts';
import { Contents } from './contents.ts';
import type { EndpointSlice, Kind } from './objects.ts';
import { Offers } from './offers.ts';
import { Rerun } from './rerun.ts';
import { serviceKeyOf } from './translate/backends.ts';
import { isFromCluster } from './translate/names.ts';
import { type Translation, Translator } from './translate/translator.ts';
import type { Facts } from './translate/view.ts';
import { Writer } from './writer.ts';

const LOOK_EVERY = 250;
const RETRY_AFTER = 1000;
/** How long a Secret or ConfigMap that cannot be read holds up other changes. */
const LONGEST_HOLD = 3000;
/** A translation is followed by a pause of its own length, up to this, so that a storm of changes leaves time for probes. */
const LONGEST_PAUSE = 50;
/** Of fetching what a translation refers to and translating again. Only objects that keep changing need more than two. */
const MAX_ROUNDS = 5;

type Parts = Pick<ControlPlane, 'log' | 'config' | 'reconciler' | 'lifecycle' | 'certificates'>;

export class GatewaySource {
  /** It has made all of the cluster's routes live once. */
  isReady = false;
  readonly writer: Writer;

  private readonly parts: Parts;
  private readonly settings: GatewayApiConfig;
  private readonly api = new ApiClient(process.env, { keepAlive: true });
  private readonly stopping = new AbortController();
  private readonly rerun = new Rerun(() => this.update());
  private readonly retries = new Rerun(() => this.retryFetches());
  private readonly cache: Cache;
  private readonly secrets: Contents;
  private readonly configMaps: Contents;
  private readonly translator: Translator;
  private readonly offers: Offers;
  /** The one that is in effect. */
  private translation: Translation | undefined = undefined;
  private facts: Facts | undefined = undefined;
  private error: Error | undefined = undefined;
  private changedAt = 0;
  private loggedProblem: string | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(parts: Parts, settings: GatewayApiConfig) {
    this.parts = parts;
    this.settings = settings;
    this.translator = new Translator(settings);
    this.offers = new Offers(parts);
    this.cache = new Cache(this.api, settings, {
      onObject: (kind, object) => this.matters(kind, object) && this.onChange(),
      onStatus: () => this.writer.look(),
      onState: () => this.rerun.request(),
    });
    this.secrets = new Contents(this.api, 'Secret', this.cache.objects.Secret, settings.namespaces);
    this.configMaps = new Contents(this.api, 'ConfigMap', this.cache.objects.ConfigMap, settings.namespaces);
    this.writer = new Writer(this.api, this.cache, settings, parts.log, {
      current: () => (this.cache.isCurrent && !this.error ? this.translation : undefined),
      hasClosedPort: () => this.offers.failures.size > 0,
      onRefusal: () => this.rerun.request(),
    });
  }

  /** What keeps Weir from following the cluster, if anything does. */
  get problem(): string | undefined {
    const { cache, settings, translation } = this;
    const error = cache.error ?? this.error;
    if (error) return error.message;
    const missing = cache.missingKinds;
    if (missing.length > 0)
      return `the cluster has no definition of ${missing.join(', ')}; Weir serves what it has, and picks them up when they are installed`;
    if (translation?.statuses.GatewayClass.size === 0)
      return `no GatewayClass names the controller ${settings.controllerName}`;
    return this.writer.problem;
  }

  /** Of the objects that are Weir's, by kind. */
  get counts(): Record<string, number> {
    return Object.fromEntries(
      Object.entries(this.translation?.statuses ?? {}).map(([kind, { size }]) => [kind, size]),
    );
  }

  start(): void {
    const { signal } = this.stopping;
    setMaxListeners(0, signal);
    this.cache.start(signal);
    this.writer.start(signal);
    this.timer = setInterval(() => this.look(), LOOK_EVERY).unref();
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    this.stopping.abort();
    const updating = Promise.all([this.rerun.stop(), this.retries.stop()]);
    await this.writer.stop();
    this.api.close();
    await updating;
  }

  private look(): void {
    const { log, lifecycle } = this.parts;
    // A replica on its way out still follows the cluster, but leaves the writing to those that stay.
    if (lifecycle.state !== 'running') void this.writer.stop();
    if (this.facts && !isDeepStrictEqual(this.facts, this.currentFacts())) this.rerun.request();

    const { problem } = this;
    // While it starts, the kinds turn out to be missing one after the other.
    if (problem === this.loggedProblem || !(this.cache.isComplete || this.cache.error)) return;
    if (problem) log.warn({ problem }, 'Gateway API is not followed in full');
    else log.info('Gateway API is followed in full');
    this.loggedProblem = problem;
  }

  /** Most Services, Secrets and ConfigMaps of a cluster are nothing to Weir. */
  private matters(kind: Kind, object: KubeObject): boolean {
    if (kind === 'EndpointSlice')
      return this.translator.keysRead('Service').has(serviceKeyOf(object as EndpointSlice));
    const isOnlyReferredTo =
      kind === 'Service' || kind === 'Secret' || kind === 'ConfigMap' || kind === 'Namespace';
    return !isOnlyReferredTo || this.translator.keysRead(kind).has(keyOf(object.metadata));
  }

  private onChange(): void {
    this.changedAt = now();
    this.rerun.request();
  }

  private async update(): Promise<void> {
    if (!this.cache.isComplete || this.parts.lifecycle.isDraining) return;
    const startedAt = now();
    try {
      const translation = await this.translate();
      const failures = [...this.secrets.failures, ...this.configMaps.failures];
      if (failures.length > 0) this.retries.request(RETRY_AFTER);
      for (const { error, since } of failures) if (!this.canDoWithout(since)) throw error;
      this.parts.certificates.supplied = translation.pems;
      await this.offers.bringAbout(translation.resources);
      if (!this.isReady)
        this.parts.log.info({ resources: translation.resources.size }, "the cluster's routes are live");
      this.isReady = true;
      this.translation = translation;
      this.error = failures[0]?.error;
      this.writer.look();
    } catch (error) {
      this.error = error as Error;
    }
    if (this.error || this.offers.failures.size > 0) this.rerun.request(RETRY_AFTER);
    if (this.rerun.isDue) await this.rerun.pause(Math.min(now() - startedAt, LONGEST_PAUSE));
  }

  /**
   * Going on without a Secret or ConfigMap may close a listener that serves. So a running replica does it only once the
   * failure has lasted, and a later change shows that the API server is there. A new replica never does.
   */
  private canDoWithout(failingSince: number): boolean {
    return this.isReady && this.changedAt > failingSince && now() > failingSince + LONGEST_HOLD;
  }

  private async retryFetches(): Promise<void> {
    await Promise.all([this.secrets.retry(), this.configMaps.retry()]);
    this.rerun.request();
  }

  private async translate(): Promise<Translation> {
    const { cache, secrets, configMaps, translator } = this;
    const objects = { ...cache.objects, Secret: secrets.objects, ConfigMap: configMaps.objects };
    for (let round = 1; ; round++) {
      this.facts = this.currentFacts();
      const translation = translator.translate(objects, this.facts);
      if (round === MAX_ROUNDS) return translation;
      const fetched = await Promise.all([
        secrets.follow(translator.keysRead('Secret').keys()),
        configMaps.follow(translator.keysRead('ConfigMap').keys()),
      ]);
      if (!fetched.includes(true)) return translation;
    }
  }

  private currentFacts(): Facts {
    const { connectors, admin, valves } = this.parts.config;
    const own = Object.entries(connectors).filter(([name]) => !isFromCluster(name));
    return {
      ports: [admin.port, ...own.map(([, { port }]) => port)],
      valves: Object.keys(valves).filter((name) => valves[name]!.optIn && valves[name]!.enabled),
      failures: new Map([...this.offers.failures, ...this.writer.refusals]),
    };
  }
}
