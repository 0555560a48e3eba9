// The keys of the rateLimit valve.

import { z } from 'zod';
import { headerName } from './http-values.ts';
import { count, duration } from './quantities.ts';

export const rateLimit = z.strictObject({
  requests: count({ min: 1, unlimited: true }).describe(
    'Requests that one client may make in each `per`, on one replica.',
  ),
  per: duration({ min: 1 }).prefault('1s').describe('The period.'),
  burst: count({ min: 1 })
    .optional()
    .describe('Requests that a rested client may make at once; `requests`, if left out.'),
  header: headerName
    .optional()
    .describe("Tell clients apart by this header. Without it, by the client's address."),
});
