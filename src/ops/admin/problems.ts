// The admin server's errors, as problem details (RFC 9457).

import type { FastifyReply } from 'fastify';
import { ControlError } from '../../control-plane/errors.ts';
import { ConfigError, dottedKey } from '../../core/config/config-error.ts';
import { reasonPhrase } from '../../protocols/message/message.ts';

export const PROBLEM_TYPE = 'application/problem+json';

export function sendProblem(
  reply: FastifyReply,
  status: number,
  detail: string,
  errors?: object[],
): FastifyReply {
  return reply
    .code(status)
    .type(PROBLEM_TYPE)
    .send({ title: reasonPhrase(status), status, detail, errors });
}

/** False for an error that is a fault in Weir, whose message is for the log only. */
export function sendKnownError(reply: FastifyReply, error: Error & { statusCode?: number }): boolean {
  const { statusCode = 500, message } = error;
  if (error instanceof ConfigError) {
    const errors = error.problems.map(({ path, message, line }) => ({ key: dottedKey(path), message, line }));
    sendProblem(reply, 400, message, errors);
  } else if (error instanceof ControlError || statusCode < 500) {
    sendProblem(reply, statusCode, message);
  } else {
    return false;
  }
  return true;
}
