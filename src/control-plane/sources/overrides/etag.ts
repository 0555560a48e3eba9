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

export class Tags {
  private readonly model: Model;
  private declared = { generation: -1, digest: '' };

  constructor(model: Model) {
    this.model = model;
  }

  sharedPart(version: number, overrides: Overrides): string {
    const { generation, declared } = this.model;
    if (this.declared.generation !== generation) {
      const limits = [...resourcesOf(declared)].map(
        ([id, resource]) => [id, tunablesOf(id, resource)] as const,
      );
      const digests = limits.flatMap(([id, part]) => (part ? `${id} ${digestOf(part)}` : []));
      this.declared = { generation, digest: digestOf(digests.sort()) };
    }
    return `${version}.${digestOf([this.declared.digest, digestOf(overrides)])}`;
  }

  withLocalPart(tag: string): string {
    const { localVersion, local } = this.model;
    return localVersion === 0 ? tag : `${tag}-${localVersion}.${digestOf(local)}`;
  }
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
