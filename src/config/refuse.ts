// What the schemas that read and normalise text have in common.

import { z } from 'zod';

export type Text = z.ZodType<string, string>;

/** Fails the transform in progress. */
export function refuse(context: z.RefinementCtx, message: string): never {
  context.addIssue(message);
  return z.NEVER;
}
