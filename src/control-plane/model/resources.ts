// A configuration as resources: each connector, upstream, route and valve is one, and so is each other section.

import { isDeepStrictEqual } from 'node:util';
import { mapValues, type Tree, valueAt, withLeaves } from '../../core/config/key-paths.ts';
import type { Config } from '../../core/config/schema.ts';

const NAMED_KINDS = ['connectors', 'upstreams', 'routes', 'valves'] as const;
type NamedKind = (typeof NAMED_KINDS)[number];

/** Its dotted key, such as `routes.shop` or `executor`. */
export type ResourceId = string;
type ResourceOf<Kind extends keyof Config> = Kind extends NamedKind ? Config[Kind][string] : Config[Kind];

/** What a source declares. Undefined withdraws a resource. A value is never changed once it is in here. */
export type Resources = ReadonlyMap<ResourceId, unknown>;

/** One resource that comes, changes or goes. */
export type Update = {
  [Kind in keyof Config]-?: {
    id: ResourceId;
    kind: Kind;
    /** Empty for a section. */
    name: string;
    before: ResourceOf<Kind> | undefined;
    after: ResourceOf<Kind> | undefined;
  };
}[keyof Config];

export function updateOf(id: ResourceId, before: unknown, after: unknown): Update {
  const [kind, name = ''] = id.split('.');
  return { id, kind, name, before, after } as Update;
}

/** The resource that a dotted key lies in. A stored key such as `routes` must not pass for one. */
export function idOf(key: string): ResourceId {
  const [kind = '', name = ''] = key.split('.');
  return isNamed(kind) ? `${kind}.${name}` : kind;
}

export function resourcesOf(config: Config, only?: readonly ResourceId[]): Map<ResourceId, unknown> {
  if (only) return new Map(only.map((id) => [id, resourceAt(config, id)]));
  const resources = new Map<ResourceId, unknown>();
  for (const [kind, section] of Object.entries(config)) {
    if (!isNamed(kind)) resources.set(kind, section);
    else for (const [name, resource] of Object.entries(section)) resources.set(`${kind}.${name}`, resource);
  }
  return resources;
}

/** The updates that lead from nothing to `config`. */
export function creationOf(config: Config, only?: readonly ResourceId[]): Update[] {
  return [...resourcesOf(config, only)].map(([id, resource]) => updateOf(id, undefined, resource));
}

/** What a source has to offer to get from one whole set of resources to another. */
export function difference(before: Resources, after: Resources): Resources {
  const changed = new Map<ResourceId, unknown>();
  let kept = 0;
  for (const [id, resource] of after) {
    const old = before.get(id);
    if (old !== undefined) kept++;
    if (old !== resource && !isDeepStrictEqual(resource, old)) changed.set(id, resource);
  }
  if (kept < before.size) for (const id of before.keys()) if (!after.has(id)) changed.set(id, undefined);
  return changed;
}

export function resourceAt(config: Config, id: ResourceId): unknown {
  return valueAt(config, id.split('.'));
}

/** A configuration that holds this resource alone. */
export function treeOf(id: ResourceId, resource: unknown): Tree {
  return resource === undefined ? {} : withLeaves({}, [[id.split('.'), resource]]);
}

/** A copy that `put` may change. It shares its resources with `config`. */
export function copyOf(config: Config): Config {
  return mapValues<unknown, unknown>(config, (section, kind) =>
    isNamed(kind) ? { ...(section as Tree) } : section,
  ) as Config;
}

export function put(config: Config, id: ResourceId, resource: unknown): void {
  const [kind, name] = id.split('.') as [NamedKind, string?];
  const [holder, key]: [Tree, string] = name === undefined ? [config, kind] : [config[kind], name];
  if (resource === undefined) delete holder[key];
  else holder[key] = resource;
}

function isNamed(kind: string): kind is NamedKind {
  return NAMED_KINDS.includes(kind as NamedKind);
}
