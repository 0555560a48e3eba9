// Seeing what the gateway is doing, and what was done to it.

import { z } from 'zod';
import type { ControlPlane } from '../../../control-plane/control-plane.ts';
import { count } from '../../../core/config/quantities.ts';
import { type Route, route } from '../route.ts';

export function inspectionRoutes(control: ControlPlane): Route[] {
  const limit = count({ min: 1, max: 1000 }).describe('The most that are listed.');
  return [
    {
      method: 'GET',
      url: '/v1/config',
      id: 'getConfig',
      summary: 'The configuration in effect, without secrets',
      answer: 'Config',
      handle: () => control.model.shown(),
    },
    route({
      method: 'GET',
      url: '/v1/requests',
      id: 'listRequests',
      summary: 'Requests in progress, oldest first',
      query: z.strictObject({ limit: limit.prefault(100) }),
      answer: 'Requests',
      handle: async ({ query }) => ({ requests: await control.pollers.requestsInProgress(query.limit) }),
    }),
    route({
      method: 'GET',
      url: '/v1/audit',
      id: 'listChanges',
      summary: 'Changes since the start, newest first',
      query: z.strictObject({ limit: limit.optional() }),
      answer: 'Audit',
      handle: ({ query }) => ({ entries: control.audit.entries.slice(0, query.limit) }),
    }),
  ];
}
