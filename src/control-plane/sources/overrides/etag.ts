// The entity tag of the limits: a part that a fleet shares, then one for a replica's local overrides.
//
// Each part is a version and a digest. A version alone would not do, since its count starts again with the
// process, or with a store that is made anew, and then stands for other limits.

import { createHash } from 'node:crypto';
import { isMap } from '../../../core/config/key-paths.ts';
import { ControlError } from '../../errors.ts';
import type { Model } from '../../model/model.ts';
import type { Overrides } from '../../model/overrides.ts';
import { resourcesOf } from '../../model/resources.ts';
import { tunablesOf } from '../../model/tunable.ts';

/** What is digested never changes, and a console asks every second. */
const digests = new WeakMap<object, string>();
/** Of the declared limits, for as long as the model's generation lasts. */
const declaredDigests = new WeakMap<Model, { generation: number; digest: string }>();

export function sharedPart(model: Model, version: number, overrides: Overrides): string {
  if (declaredDigests.get(model)?.generation !== model.generation) {
    const parts = [...resourcesOf(model.declared)].flatMap(([id, resource]) => {
      const limits = tunablesOf(id, resource);
      return limits ? `${id} ${digestOf(limits)}` : [];
    });
    declaredDigests.set(model, { generation: model.generation, digest: digestOf(parts.sort()) });
  }
  return `${version}.${digestOf([declaredDigests.get(model)!.digest, digestOf(overrides)])}`;
}

export function localPart({ localVersion, local }: Model): string {
  return localVersion === 0 ? '' : `-${localVersion}.${digestOf(local)}`;
}

/** A tag from any replica is good for a change to the fleet. */
export function withoutLocalPart(tag: string): string {
  return tag.replace(/-\d+(\.\w+)?$/, '');
}

/** A client may also name the versions alone, as it reads them in an answer's body. */
export function requireTag(current: string, wanted: readonly string[] | undefined): void {
  const versions = current.replace(/\.\w+/g, '');
  if (wanted && !wanted.includes(current) && !wanted.includes(versions)) {
    throw new ControlError(412, `the limits have changed and are now at version ${versions}`);
  }
}

/** The order of keys does not count, so that replicas agree. */
function digestOf(data: object): string {
  if (!digests.has(data)) {
    const text = JSON.stringify(data, (_, value) =>
      isMap(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value,
    );
    digests.set(data, createHash('sha256').update(text).digest('hex').slice(0, 12));
  }
  return digests.get(data)!;
}
