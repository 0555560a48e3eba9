// Which keys can be overridden. It is read off the schema, so a new limit needs no code here.

import { z } from 'zod';
import { isMap, leavesOf, type Path, type Tree, withLeaves } from '../../core/config/key-paths.ts';
import { formsOf, schemaAt, sectionOf } from '../../core/config/parse.ts';
import type { Config } from '../../core/config/schema.ts';
import { type ResourceId, resourcesOf } from './resources.ts';

/** Here switches and choices are tunable too. */
const WHOLLY_TUNABLE = ['executor', 'log'];
/** And these keys of a resource. Further down, the same word may be the name of a header. */
const SWITCHES = ['adaptive', 'priority'];
/** Numbers that are no limits. */
const NOT_LIMITS = ['status', 'port', 'publicPort', 'order'];
/** The sections that are fixed for the life of the process. */
export const NEED_A_RESTART: readonly string[] = ['pollers', 'admin', 'gatewayApi'];

/** A resource never changes, and every reading of the limits asks about all of them. */
const tunables = new WeakMap<object, Tree | undefined>();

export function isTunable(path: Path): boolean {
  const schema = schemaAt(path);
  // A side may have any name, such as `order`.
  if (schema && path.length === 4 && path[0] === 'routes' && path[2] === 'split') return true;
  if (!schema || NEED_A_RESTART.includes(path[0]!) || NOT_LIMITS.includes(path.at(-1)!)) return false;
  const forms = formsOf(schema);
  if (WHOLLY_TUNABLE.includes(path[0]!) || (path.length === 3 && SWITCHES.includes(path[2]!)))
    return forms.some((form) => !sectionOf(form));
  return forms.some((form) => form instanceof z.ZodNumber);
}

/** The tunable part of a resource, if it has one. The result is shared between callers. */
export function tunablesOf(id: ResourceId, resource: unknown): Tree | undefined {
  if (!isMap(resource)) return undefined;
  if (!tunables.has(resource)) {
    const leaves = leavesOf(resource).filter(([path]) => isTunable([...id.split('.'), ...path]));
    tunables.set(resource, leaves.length > 0 ? withLeaves({}, leaves) : undefined);
  }
  return tunables.get(resource);
}

/** The tunable part of a configuration, or of some of its resources. */
export function limitsIn(config: Config, only?: readonly ResourceId[]): Tree {
  const limits: Record<string, Tree> = {};
  for (const [id, resource] of resourcesOf(config, only)) {
    const part = tunablesOf(id, resource);
    if (!part) continue;
    const [kind, name] = id.split('.') as [string, string?];
    limits[kind] ??= name === undefined ? part : {};
    if (name !== undefined) limits[kind][name] = part;
  }
  return limits;
}
