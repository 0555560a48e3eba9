// How `tune` and `reload` report what they changed.

import type { Change } from '../../control/changes.ts';
import { showValue } from './values.ts';

export function showChange({ key, before, after }: Change): string {
  return `${key}: ${showValue(key, before)} -> ${showValue(key, after)}`;
}
