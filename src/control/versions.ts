// The entity tag of the limits: the version, which a fleet shares, then that of a replica's local overrides.

import { ControlError } from './control-error.ts';

export function tagOf(version: number, localVersion: number = 0): string {
  return localVersion === 0 ? String(version) : `${version}-${localVersion}`;
}

/** A tag from any replica is good for a change to the fleet. */
export function withoutLocalPart(tag: string): string {
  return tag.replace(/-\d+$/, '');
}

export function requireTag(current: string, wanted: readonly string[] | undefined): void {
  if (wanted && !wanted.includes(current)) {
    throw new ControlError(412, `the limits have changed and are now at version ${current}`);
  }
}
