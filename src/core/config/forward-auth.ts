// The keys of the forwardAuth valve.

import { z } from 'zod';
import { identityHeader, requestTarget } from './http-values.ts';
import { name, oneOrMore } from './values.ts';

export const forwardAuth = z.strictObject({
  upstream: z.string().trim().pipe(name).describe('The upstream that decides. A 2xx lets the request pass.'),
  path: requestTarget.prefault('/').describe('What to GET from it, with any query.'),
  copyHeaders: oneOrMore(z.array(z.string().trim().pipe(identityHeader)))
    .prefault([])
    .describe("Headers of its answer to set on the request. A client's own copies are removed."),
});
