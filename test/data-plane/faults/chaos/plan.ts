// What becomes of one request: how its client behaves, and how its upstream does.

import type { Picker } from '../../../support/seeded.ts';

const ROUTES = ['critical', 'normal', 'low', 'valved', 'h2', 'h2', 'early', 'fixed'] as const;
const CLIENT_FAULTS = ['leaves soon', 'leaves at the head', 'leaves in the body', 'stalls upload'] as const;
const UPSTREAM_FAULTS = [
  'resets',
  'breaks off',
  'hangs',
  'stalls',
  'babbles',
  'fails',
  'answers early',
] as const;

export type Plan = ReturnType<typeof planRequest>;

export function planRequest(id: string, pick: Picker) {
  const isRare = () => pick(true, false, false, false);
  return {
    id,
    route: pick(...ROUTES),
    client: isRare() ? pick(...CLIENT_FAULTS) : ('waits' as const),
    upstream: isRare() ? pick(...UPSTREAM_FAULTS) : ('answers' as const),
    /** Over HTTP/2, leaving otherwise resets only the stream. */
    dropsConnection: isRare(),
    patience: pick(0, 1, 3, 10, 30),
    delay: pick(0, 1, 5, 15),
    uploadSize: pick(0, 0, 0, 100, 100_000),
    answerSize: pick(1, 1, 300, 20_000),
  };
}

export const answerTo = ({ id, answerSize }: Plan) => `<${id}>`.repeat(answerSize);
