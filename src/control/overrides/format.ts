// The text in which overrides are stored, in a file or a ConfigMap.

import { z } from 'zod';
import { overridesSchema } from './overrides.ts';
import type { Stored } from './store.ts';

const FORMAT = 1;
const storedSchema = z.object({
  version: z.literal(FORMAT),
  revision: z.int().min(0),
  overrides: overridesSchema,
});

export function encode({ revision, overrides }: Stored): string {
  return `${JSON.stringify({ version: FORMAT, revision, overrides }, null, 2)}\n`;
}

/** Undefined if the text is damaged, or of another version. */
export function decode(text: string): Stored | undefined {
  try {
    const { revision, overrides } = storedSchema.parse(JSON.parse(text));
    return { revision, overrides };
  } catch {
    return undefined;
  }
}
