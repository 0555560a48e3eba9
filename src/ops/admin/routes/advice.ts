// The last minutes, and what they say about the limits.

import { z } from 'zod';
import type { ControlPlane } from '../../../control-plane/control-plane.ts';
import { count } from '../../../core/config/quantities.ts';
import { advisor } from '../../advice/advice.ts';
import { historyOf } from '../../advice/history.ts';
import { Recorder } from '../../advice/recorder.ts';
import { type Route, route } from '../route.ts';

export function adviceRoutes(control: ControlPlane): Route[] {
  const recorder = new Recorder(control);
  const since = count({ max: Number.MAX_SAFE_INTEGER }).describe(
    'Only later samples, in epoch milliseconds.',
  );
  return [
    route({
      method: 'GET',
      url: '/v1/history',
      id: 'getHistory',
      summary: 'The last five minutes, second by second, oldest first',
      query: z.strictObject({ since: since.optional() }),
      answer: 'History',
      handle: ({ query }) => historyOf(recorder.seconds, query.since),
    }),
    {
      method: 'GET',
      url: '/v1/advice',
      id: 'getAdvice',
      summary: 'The bottleneck and what to do about it, most important first',
      answer: 'Advice',
      handle: advisor(control, recorder),
    },
  ];
}
