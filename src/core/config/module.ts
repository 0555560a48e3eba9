// The keys of a route that a user's module answers.

import { z } from 'zod';
import { duration } from './quantities.ts';
import { filePath } from './values.ts';

export const moduleKeys = {
  module: filePath
    .optional()
    .describe('Answer in process, with the Fastify plugin or `(Request) => Response` function in this file.'),
  options: z
    .record(z.string(), z.unknown())
    .refine(canReachPollers, 'options are copied to each poller, so they hold data and no functions')
    .optional()
    .describe('What the `module` is given as its second argument.'),
  moduleType: z
    .enum(['fastify', 'fetch'])
    .optional()
    .describe('What the `module` exports. Needed only where Weir says that it cannot tell.'),
  moduleTimeout: duration({ min: 1, unlimited: true })
    .optional()
    .describe(
      "Time allowed for the `module`'s response head, and for a silence in its body. 60s, if left out.",
    ),
};

function canReachPollers(options: unknown): boolean {
  try {
    structuredClone(options);
    return true;
  } catch {
    return false;
  }
}
