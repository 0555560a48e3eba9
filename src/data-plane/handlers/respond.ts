// Answers with a fixed response or a redirect.

import type { RouteConfig } from '../../core/config/schema.ts';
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

/** Browsers read `//x` and `/\x` as the site x, which a client's path must never choose. */
const LEADING_SLASHES = /^[/\\]+/;

export function redirectHandler({ to, status, keepPath }: NonNullable<RouteConfig['redirect']>): Handler {
  const base = to.replace(/\/$/, '');
  return {
    handle(exchange: Exchange): void {
      const location = keepPath ? base + exchange.request.target.replace(LEADING_SLASHES, '/') : to;
      exchange.respond(localResponse(status, [['Location', location]], ''));
    },
  };
}
