// How `tune` and `reload` report what they changed.

import { showValue } from '../../config/show-values.ts';
import type { Change } from '../../control/changes.ts';

export function showChange({ key, before, after }: Change): string {
  return `${key}: ${showValue(key, before)} -> ${showValue(key, after)}`;
}
