// The one way in which anything changes: plan, prepare, commit. Preparing does all that can fail and changes nothing,
// so an offer is taken whole or not at all.

import { finishesWithin } from '../core/clock.ts';
import type { Endpoint } from '../core/endpoint.ts';
import type { Delta, RouteDelta } from '../core/messages.ts';
import type { Cause } from './audit.ts';
import type { ControlPlane } from './control-plane.ts';
import { type ControlError, StartError, UnconfirmedError } from './errors.ts';
import type { Change } from './model/changes.ts';
import type { Offer } from './model/model.ts';
import { creationOf, type ResourceId, type Update } from './model/resources.ts';
import { deltaOf, routeDeltaOf } from './pollers/deltas.ts';
import { newUses, TrialImports } from './pollers/trial-imports.ts';
import { SerialQueue } from './serial-queue.ts';

/** How long a change waits for the pollers to confirm it. */
const POLLER_TIMEOUT = 5000;

export class Reconciler {
  /** A source makes its offer and applies it in here, so that no other change comes between the two. */
  readonly queue: SerialQueue = new SerialQueue();

  private readonly parts: ControlPlane;
  private readonly trials: TrialImports;
  private readonly loaded: Promise<void>;

  /** Starts on the resources that the model begins with. */
  constructor(parts: ControlPlane) {
    this.parts = parts;
    this.trials = new TrialImports(parts.pollers.threads.length);
    parts.lifecycle.closeLast(() => this.trials.stop());
    this.loaded = this.load(creationOf(parts.model.config));
    this.loaded.catch(() => {}); // openConnectors reports it
  }

  /**
   * Resolves once the offer is live in every poller. Only with a cause are its changes listed and audited.
   * `beforeCommit` is the last step that may refuse it.
   */
  async apply(offer: Offer, cause?: Cause, beforeCommit?: () => Promise<void>): Promise<Change[]> {
    const { log, model, memory, certificates, discovery, pollers, listeners, audit, lifecycle } = this.parts;
    await this.loaded;
    lifecycle.refuseWhileDraining();
    const plan = model.plan(offer);
    const { updates } = plan;

    const useCertificates = certificates.prepare(updates);
    const usePeers = this.parts.peers.prepare(updates);
    const routes = routeDeltaOf(updates, memory);
    let useListeners: () => void;
    try {
      const uses = newUses(updates);
      await this.trials.run(uses);
      if (routes) await pollers.prepare(routes, uses.length > 0);
      await this.trials.remember(uses);
      useListeners = await listeners.prepare(updates);
      lifecycle.refuseWhileDraining();
      await beforeCommit?.();
    } catch (error) {
      memory.dropUnused(updates);
      // Waited for, since the next offer may want the ports that this one opened.
      await pollers.eachPromptly((poller) => poller.discard());
      throw error;
    }

    for (const [key, reason] of plan.dormant) {
      if (!model.dormant.has(key)) log.warn({ key, reason }, 'an override is dormant');
    }
    const changes = cause ? model.changesOf(plan) : [];
    model.commit(plan);
    log.level = model.config.log.level;
    useCertificates();
    usePeers();
    useListeners();
    memory.apply(updates);
    discovery.apply(updates);
    const committing = pollers.commit(deltaOf(updates, this.parts), routes);
    if (cause) audit.record(cause, changes);

    if (await finishesWithin(POLLER_TIMEOUT, committing)) return changes;
    throw new UnconfirmedError();
  }

  /** Until this, a connector has no port. Rejects with a StartError. */
  openConnectors(): Promise<void> {
    const { model, pollers, listeners } = this.parts;
    return this.queue.run(async () => {
      await this.loaded;
      const connectors = creationOf(model.config).filter(({ kind }) => kind === 'connectors');
      listeners.isOpen = true;
      const useListeners = await listeners.prepare(connectors).catch((error: Error) => {
        throw new StartError(error.message);
      });
      useListeners();
      await pollers.commit(deltaOf(connectors, this.parts));
    });
  }

  // Endpoints and certificates follow from resources that are live. Nothing refuses them, so they skip the queue.

  setEndpoints(upstream: string, endpoints: Endpoint[]): void {
    void this.parts.pollers.commit({ endpoints: new Map([[upstream, endpoints]]) });
  }

  renewCertificates(ids: ResourceId[]): void {
    void this.parts.pollers.commit(deltaOf(creationOf(this.parts.model.config, ids), this.parts));
  }

  /** All that is live, for a poller that has just started. */
  snapshot(): { delta: Delta; routes: RouteDelta | undefined } {
    const updates = creationOf(this.parts.model.config);
    return { delta: deltaOf(updates, this.parts), routes: routeDeltaOf(updates, this.parts.memory) };
  }

  private async load(updates: Update[]): Promise<void> {
    const { memory, discovery, pollers } = this.parts;
    memory.apply(updates);
    discovery.apply(updates);
    const routes = routeDeltaOf(updates, memory);
    const uses = newUses(updates);
    if (routes) {
      await pollers.prepare(routes, uses.length > 0).catch((error: ControlError) => {
        throw new StartError(error.message, error.statusCode === 400 ? 2 : 1);
      });
    }
    await pollers.commit(deltaOf(updates, this.parts), routes);
    await this.trials.remember(uses);
  }
}
