// Answers with a redirect.

import type { RouteConfig } from '../config/schema.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { Handler } from '../exchange/handler.ts';
import { localResponse } from '../exchange/local-response.ts';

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
