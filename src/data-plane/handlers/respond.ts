// Answers with a fixed response or a redirect.

import type { RouteConfig } from '../../core/config/schema.ts';
import { locationOf } from '../../core/routing/redirect.ts';
import { Field } from '../../protocols/message/field-kinds.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { localResponse } from '../exchange/local-response.ts';
import type { Handler } from '../exchange/roles.ts';

export function respondHandler({ status, headers, body }: NonNullable<RouteConfig['respond']>): Handler {
  const fixed = localResponse(status, Object.entries(headers), body);
  const { fields } = fixed.head;
  if (fixed.body.length > 0 && !fields.hasKind(Field.ContentType)) {
    fields.append('Content-Type', 'text/plain; charset=utf-8');
  }
  return {
    handle(exchange: Exchange): void {
      exchange.respond({ head: { ...fixed.head, fields: fields.clone() }, body: fixed.body });
    },
  };
}

export function redirectHandler(redirect: NonNullable<RouteConfig['redirect']>): Handler {
  return {
    handle(exchange: Exchange): void {
      const location = locationOf(redirect, exchange.request, exchange.connector, exchange.peer.scheme);
      if (location === undefined)
        exchange.refuse('malformed_request', { detail: 'The request names no host.' });
      else exchange.respond(localResponse(redirect.status, [['Location', location]], ''));
    },
  };
}
