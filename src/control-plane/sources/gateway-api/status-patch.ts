// What has to be written to give an object the status that a translation wants. Whatever others wrote stays.

import { isDeepStrictEqual } from 'node:util';
import type { StatusKind } from './objects.ts';
import type { Condition, Status } from './translate/conditions.ts';

/** The types of condition that Weir sets, and so also removes. */
const OWN_CONDITIONS = [
  'Accepted',
  'Programmed',
  'ResolvedRefs',
  'Conflicted',
  'PartiallyInvalid',
  'OverlappingTLSConfig',
  'InsecureFrontendValidationMode',
];

/** The kinds whose status is a list that all controllers share. */
const SHARED_LISTS: Partial<Record<StatusKind, { list: string; id: string; most: number }>> = {
  HTTPRoute: { list: 'parents', id: 'parentRef', most: 32 },
  GRPCRoute: { list: 'parents', id: 'parentRef', most: 32 },
  BackendTLSPolicy: { list: 'ancestors', id: 'ancestorRef', most: 16 },
  UpstreamPolicy: { list: 'ancestors', id: 'ancestorRef', most: 16 },
};

/** A status, a listener in it, or an entry of a shared list. */
interface Part extends Record<string, unknown> {
  conditions?: Condition[];
}

/** A JSON merge patch of the status, or undefined if that is as it should be. */
export function statusPatch(
  kind: StatusKind,
  wanted: Status | undefined,
  stored: unknown,
  controllerName: string,
  time: string,
): object | undefined {
  const before = (stored ?? {}) as Part;
  // As it would come back, without keys that are undefined.
  const after: Part | undefined = wanted && JSON.parse(JSON.stringify(wanted));
  const shared = SHARED_LISTS[kind];
  if (!shared) {
    if (!after) return undefined;
    const patch = stamped(after, before, time);
    if (after.listeners) patch.listeners = stampedAll(after.listeners, before.listeners, 'name', time);
    return Object.keys(patch).every((key) => isDeepStrictEqual(patch[key], before[key])) ? undefined : patch;
  }

  const entries = (before[shared.list] ?? []) as Part[];
  const theirs = entries.filter((entry) => entry.controllerName !== controllerName);
  const ours = entries.filter((entry) => entry.controllerName === controllerName);
  const next = stampedAll(after?.[shared.list], ours, shared.id, time).slice(0, shared.most - theirs.length);
  return isDeepStrictEqual(next, ours) ? undefined : { [shared.list]: [...theirs, ...next] };
}

function stampedAll(wanted: unknown, stored: unknown, id: string, time: string): Part[] {
  const earlier = (part: Part): Part | undefined =>
    (stored as Part[] | undefined)?.find((other) => isDeepStrictEqual(other[id], part[id]));
  return ((wanted ?? []) as Part[]).map((part) => stamped(part, earlier(part), time));
}

/** A condition keeps its time while it keeps its status, and its place while it is there. */
function stamped(wanted: Part, stored: Part | undefined, time: string): Part {
  const fresh = new Map(wanted.conditions?.map((one) => [one.type, { ...one, lastTransitionTime: time }]));
  const kept = (stored?.conditions ?? []).flatMap((old) => {
    const next = fresh.get(old.type);
    fresh.delete(old.type);
    if (!next) return OWN_CONDITIONS.includes(old.type) ? [] : old;
    return next.status === old.status
      ? { ...next, lastTransitionTime: old.lastTransitionTime ?? time }
      : next;
  });
  return { ...wanted, conditions: [...kept, ...fresh.values()] };
}
