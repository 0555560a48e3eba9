// Picks a content coding by the client's weights (RFC 9110 §12.5.3).

import { listOf } from './lists.ts';
import type { ValveHeaders } from './valve.ts';

const WEIGHTED = /^([^\s;]+)\s*(?:;\s*q=(0(?:\.\d*)?|1(?:\.0*)?))?$/;

/** The earlier of `offered` wins a tie. Undefined means that the body is best sent as it is. */
export function chooseEncoding<Encoding extends string>(
  request: ValveHeaders,
  offered: readonly Encoding[],
): Encoding | undefined {
  const weights = new Map<string, number>();
  for (const item of listOf(request, 'Accept-Encoding')) {
    const [, coding, weight = '1'] = WEIGHTED.exec(item) ?? [];
    if (coding) weights.set(coding === 'x-gzip' ? 'gzip' : coding, Number(weight));
  }
  const weightOf = (coding: string): number => weights.get(coding) ?? weights.get('*') ?? 0;
  const best = offered.reduce((one, other) => (weightOf(other) > weightOf(one) ? other : one));
  return weightOf(best) > 0 && weightOf(best) >= weightOf('identity') ? best : undefined;
}
