// The keys of an upstream's active health check.
import { z } from 'zod';
import { requestTarget } from './http-values.ts';
import { count, duration } from './quantities.ts';

export const healthCheck = z.strictObject({
  path: requestTarget.prefault('/').describe('What to GET. A status from 200 to 399 passes.'),
  interval: duration({ min: 1 }).prefault('5s').describe('The time between two checks of an address.'),
  timeout: duration({ min: 1 }).prefault('2s').describe('Time allowed for an answer.'),
  unhealthyAfter: count({ min: 1 })
    .prefault(2)
    .describe('Failed checks in a row that take it out of rotation.'),
  healthyAfter: count({ min: 1 }).prefault(2).describe('Passed checks in a row that bring it back.'),
});
