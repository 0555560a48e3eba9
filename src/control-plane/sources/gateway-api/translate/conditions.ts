// Conditions as the translation states them: without times, which belong to the moment of writing.

import { ConfigError, type Problem } from '../../../../core/config/config-error.ts';
import type { KubeObject } from '../../../kubernetes/object.ts';

/** Far below what the API server takes, so that an object with many parents stays small. */
const MAX_MESSAGE_LENGTH = 1000;

export interface Condition {
  type: string;
  status: 'True' | 'False' | 'Unknown';
  reason: string;
  message: string;
  observedGeneration?: number | undefined;
  lastTransitionTime?: string;
}

/** Why something does not hold. */
export interface Fault {
  reason: string;
  message: string;
}

/** Weir's part of an object's status. */
export type Status = Readonly<Record<string, unknown>>;

export function fault(reason: string, message: string): Fault {
  return { reason, message };
}

export function isFault(value: object): value is Fault {
  return 'reason' in value;
}

/** True unless there is a fault. */
export function holds(object: KubeObject, type: string, failure: Fault | undefined): Condition {
  return condition(object, type, !failure, failure ?? fault(type, ''));
}

export function condition({ metadata }: KubeObject, type: string, isTrue: boolean, why: Fault): Condition {
  return {
    type,
    status: isTrue ? 'True' : 'False',
    reason: why.reason,
    // Cut between characters, since the API server would store half of one as another.
    message: Array.from(why.message.slice(0, 2 * MAX_MESSAGE_LENGTH))
      .slice(0, MAX_MESSAGE_LENGTH)
      .join(''),
    observedGeneration: metadata.generation,
  };
}

/** The problems of a resource, without its kind and name, which its author never wrote. */
export function textOf(problems: Problem[]): string {
  const within = problems.map((problem) => ({ ...problem, path: problem.path.slice(2) }));
  return new ConfigError(within).message.replaceAll('\n', '; ');
}
