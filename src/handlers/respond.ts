// Answers with a fixed response.

import type { RouteConfig } from '../config/schema.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { Handler } from '../exchange/handler.ts';
import { localResponse } from '../exchange/local-response.ts';
import { Field } from '../message/field-kinds.ts';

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
