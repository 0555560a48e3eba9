// The last minutes, and what they say about the limits.

import { z } from 'zod';
import { advisor } from '../../advice/advice.ts';
import { historyOf } from '../../advice/history.ts';
import { Recorder } from '../../advice/recorder.ts';
import { count } from '../../config/quantities.ts';
import type { Control } from '../../control/control.ts';
import { type Route, route } from '../route.ts';

export function adviceRoutes({ lifecycle }: Control): Route[] {
  const recorder = new Recorder(lifecycle);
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
      handle: advisor(lifecycle, recorder),
    },
  ];
}
