// The one place where sources are merged: what they declare, the stored overrides over that, and a replica's own
// over those. Only the resources that an offer touches are looked at.

import { isDeepStrictEqual } from 'node:util';
import type { KeyPath } from '../../core/config/config-error.ts';
import type { Tree } from '../../core/config/key-paths.ts';
import type { Config } from '../../core/config/schema.ts';
import { type Change, changesBetween, withoutSecrets } from './changes.ts';
import { byResource, overlay } from './overlay.ts';
import { currentValues, type Overrides } from './overrides.ts';
import {
  copyOf,
  idOf,
  put,
  type ResourceId,
  type Resources,
  resourceAt,
  treeOf,
  type Update,
  updateOf,
} from './resources.ts';
import { tunablesOf } from './tunable.ts';

/** What a source brings. Whatever it leaves out stays as it is. */
export interface Offer {
  resources?: Resources;
  /** The keys whose text came from the environment, and may be secret. */
  fromEnvironment?: readonly KeyPath[];
  /** All the stored overrides that have not expired, and the store's revision. */
  overrides?: Overrides;
  revision?: number;
  /** In a fleet, all of this replica's own overrides. */
  local?: Overrides;
}

export type Layer = 'overrides' | 'local';

/** What taking an offer would do. */
export interface Plan {
  offer: Offer;
  /** Of the resources in effect. */
  updates: Update[];
  dormant: Map<string, string>;
  changesLimits: boolean;
}

export class Model {
  /** What the sources declare. */
  readonly declared: Config;
  /** What is in effect. Both are changed in place, a whole resource at a time. */
  readonly config: Config;
  overrides: Overrides = {};
  local: Overrides = {};
  /** Why an override has no effect at present, by dotted key. */
  dormant: ReadonlyMap<string, string> = new Map();

  /** Of the stored overrides that are in effect. */
  revision = 0;
  /** Runs ahead of the revision after a reload or an expiry, which change limits and write nothing. */
  version = 0;
  localVersion = 0;
  /** Grows whenever `declared` changes. */
  generation = 0;

  private fromEnvironment: readonly KeyPath[];

  constructor(config: Config, fromEnvironment: readonly KeyPath[]) {
    this.declared = copyOf(config);
    this.config = copyOf(config);
    this.fromEnvironment = fromEnvironment;
  }

  /** Changes nothing. */
  plan(offer: Offer): Plan {
    const { resources = new Map(), overrides = this.overrides, local = this.local } = offer;
    const overridden = [...changedKeys(this.overrides, overrides), ...changedKeys(this.local, local)];
    const ids = new Set<ResourceId>([...resources.keys(), ...overridden.map(idOf)]);
    const layers = [overrides, local].map((layer) => byResource(currentValues(layer)));
    const dormant = new Map([...this.dormant].filter(([key]) => !ids.has(idOf(key))));

    const updates: Update[] = [];
    for (const id of ids) {
      const declared = resources.has(id) ? resources.get(id) : resourceAt(this.declared, id);
      const after = layers.reduce(
        (beneath, values) => overlay(id, beneath, values.get(id), dormant),
        declared,
      );
      const before = resourceAt(this.config, id);
      if (!isDeepStrictEqual(before, after)) updates.push(updateOf(id, before, after));
    }

    const changesLimits =
      overridden.length > 0 ||
      !isDeepStrictEqual(dormant, this.dormant) ||
      [...resources].some(
        ([id, resource]) =>
          !isDeepStrictEqual(tunablesOf(id, resource), tunablesOf(id, resourceAt(this.declared, id))),
      );
    const inStoredOrder = Object.keys({ ...overrides, ...local }).filter((key) => dormant.has(key));
    return {
      offer,
      updates,
      dormant: new Map(inStoredOrder.map((key) => [key, dormant.get(key)!])),
      changesLimits,
    };
  }

  /** A plan key by key, without secrets. It must not have been committed yet. */
  changesOf({ offer, updates }: Plan): Change[] {
    const changes = updates.flatMap(({ id, before, after }) => {
      const [old, next] = [treeOf(id, before), treeOf(id, after)];
      return changesBetween(old, next, [
        withoutSecrets(old, this.fromEnvironment),
        withoutSecrets(next, offer.fromEnvironment ?? this.fromEnvironment),
      ]);
    });
    // A dormant override has no effective value, so dropping it would otherwise be listed nowhere.
    const dormantIn = ({ overrides = this.overrides, local = this.local }: Offer): Tree =>
      Object.fromEntries(
        [...currentValues(overrides), ...currentValues(local)].filter(([key]) => this.dormant.has(key)),
      );
    const listed = new Set(changes.map(({ key }) => key));
    return changes.concat(
      changesBetween(dormantIn({}), dormantIn(offer)).filter(({ key }) => !listed.has(key)),
    );
  }

  /** No other plan may have been committed since this one was made. */
  commit({ offer, updates, dormant, changesLimits }: Plan): void {
    for (const [id, resource] of offer.resources ?? []) put(this.declared, id, resource);
    for (const { id, after } of updates) put(this.config, id, after);
    if (offer.resources?.size) this.generation++;
    if (offer.local && !isDeepStrictEqual(offer.local, this.local)) this.localVersion++;
    this.overrides = offer.overrides ?? this.overrides;
    this.local = offer.local ?? this.local;
    this.fromEnvironment = offer.fromEnvironment ?? this.fromEnvironment;
    this.dormant = dormant;
    this.revision = offer.revision ?? this.revision;
    this.version = Math.max(this.version + Number(changesLimits), this.revision);
  }

  /** The resource that a layer's overrides lie over. */
  beneath(layer: Layer, id: ResourceId): unknown {
    const declared = resourceAt(this.declared, id);
    if (layer === 'overrides') return declared;
    return overlay(id, declared, byResource(currentValues(this.overrides)).get(id), new Map());
  }

  /** The configuration in effect, or a part of it, without secrets. */
  shown(part: object = this.config): Tree {
    return withoutSecrets(part, this.fromEnvironment);
  }
}

function changedKeys(before: Overrides, after: Overrides): string[] {
  if (before === after) return [];
  return Object.keys({ ...before, ...after }).filter((key) => !isDeepStrictEqual(before[key], after[key]));
}
