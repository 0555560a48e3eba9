// Reading and overriding limits.

import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { ControlPlane } from '../../../control-plane/control-plane.ts';
import { ControlError } from '../../../control-plane/errors.ts';
import type { LimitsView } from '../../../control-plane/sources/overrides/limits.ts';
import { limitsOf, tunedOf } from '../../../control-plane/sources/overrides/limits.ts';
import type { Outcome } from '../../../control-plane/sources/overrides/override-source.ts';
import { SCOPES } from '../../../control-plane/sources/overrides/store.ts';
import { duration } from '../../../core/config/quantities.ts';
import { PATCH_TYPES, type Route, route } from '../route.ts';

const scope = z
  .enum(SCOPES, 'expected fleet or local')
  .optional()
  .describe('`local` changes this replica alone. With `admin.configMap` the default is `fleet`.');

/** RFC 7240 §4.2. */
const PREFERS_MINIMAL = /(^|,)\s*return\s*=\s*"?minimal\b/i;
const WRITE_ERRORS = {
  409: 'There is no fleet, or other replicas keep writing.',
  412: '`If-Match` names other limits.',
  500: 'The overrides could not be stored, and nothing changed.',
  503: 'The gateway is shutting down, or the ConfigMap cannot be used. Nothing changed.',
  504: 'The change is kept, but a stuck poller has not taken it yet; or the API server did not confirm the write.',
};

export function limitRoutes(control: ControlPlane): Route[] {
  const tagged = (reply: FastifyReply, limits: LimitsView): LimitsView => {
    reply.header('etag', `"${control.overrides.tag}"`);
    return limits;
  };
  const answer = ({ headers }: FastifyRequest, reply: FastifyReply, outcome: Outcome): LimitsView => {
    const isMinimal = PREFERS_MINIMAL.test(String(headers.prefer));
    if (isMinimal) reply.header('preference-applied', 'return=minimal');
    return tagged(reply, tunedOf(control, outcome, isMinimal));
  };
  return [
    {
      method: 'GET',
      url: '/v1/limits',
      id: 'getLimits',
      summary: "The limits in effect, the overrides and the file's values",
      answer: 'Limits',
      handle: ({ reply }) => tagged(reply, limitsOf(control)),
    },
    route({
      method: 'PATCH',
      url: '/v1/limits',
      id: 'tuneLimits',
      summary: 'Override limits, all or none; null drops an override',
      query: z.strictObject({
        ttl: duration({ min: 1 }).optional().describe('Undo the patch after this long.'),
        scope,
      }),
      takesPatch: true,
      honoursIfMatch: true,
      honoursPrefer: true,
      answer: 'Tuned',
      errors: { 413: 'The body is too large.', 415: 'The body is not sent as JSON.', ...WRITE_ERRORS },
      handle: async ({ request, reply, query, source }) =>
        answer(
          request,
          reply,
          await control.overrides.tune(patchOf(request), {
            source,
            ...query,
            ifVersion: versionsOf(request),
          }),
        ),
    }),
    route({
      method: 'DELETE',
      url: '/v1/limits',
      id: 'resetLimits',
      summary: 'Drop every override of one scope',
      query: z.strictObject({ scope }),
      honoursIfMatch: true,
      honoursPrefer: true,
      answer: 'Tuned',
      errors: WRITE_ERRORS,
      handle: async ({ request, reply, query, source }) =>
        answer(
          request,
          reply,
          await control.overrides.reset({ source, ...query, ifVersion: versionsOf(request) }),
        ),
    }),
  ];
}

/** RFC 9110, section 13.1.1. The quotes may be left off, as a shell tends to eat them. */
function versionsOf({ headers }: FastifyRequest): string[] | undefined {
  const tags = headers['if-match'];
  if (tags === undefined || tags === '*') return undefined;
  return tags.split(',').map((tag) => tag.trim().replace(/^"(.*)"$/, '$1'));
}

function patchOf({ headers, body }: FastifyRequest): unknown {
  const type = headers['content-type']?.split(';')[0]?.trim().toLowerCase() ?? '';
  if (!PATCH_TYPES.includes(type))
    throw new ControlError(415, `send the patch as ${PATCH_TYPES.join(' or ')}`);
  try {
    return JSON.parse(String(body).replace(/^\uFEFF/, ''));
  } catch {
    throw new ControlError(
      400,
      'the body is not valid JSON; expected a patch such as {"executor":{"maxThreads":400}}',
    );
  }
}
