// A route's own pages, in place of Weir's errors and, where asked, of an upstream's.

import type { ErrorPageConfig } from '../../core/config/release.ts';
import { Field } from '../../protocols/message/field-kinds.ts';
import type { ResponseHead } from '../../protocols/message/message.ts';
import { type LocalResponse, localResponse } from '../exchange/local-response.ts';
import type { ErrorPages } from '../exchange/roles.ts';

/** These tell a client what to do about the error, or let it read the answer, whatever the body is. */
const KEPT =
  /^(?:retry-after|www-authenticate|allow|proxy-status|(?:x-)?ratelimit.*|access-control-.*|vary)$/i;

export function errorPagesOf(configs: ErrorPageConfig[] | undefined): ErrorPages | undefined {
  if (!configs?.length) return undefined;
  const pages = new Map<number, { page: LocalResponse; intercept: boolean }>();
  for (const config of configs) {
    const page = pageOf(config);
    for (const status of config.statuses) pages.set(status, { page, intercept: config.intercept });
  }
  return {
    insteadOf(
      { status, reason, fields }: ResponseHead,
      from: 'weir' | 'upstream',
    ): LocalResponse | undefined {
      const found = pages.get(status);
      if (!found || (from === 'upstream' && !found.intercept)) return undefined;
      const { head, body } = found.page;
      const merged = head.fields.clone();
      for (const [name, value] of fields)
        if (KEPT.test(name) && head.fields.get(name.toLowerCase()) === undefined) merged.append(name, value);
      return { head: { ...head, status, reason, fields: merged }, body };
    },
  };
}

function pageOf({ headers, body }: ErrorPageConfig): LocalResponse {
  const page = localResponse(500, Object.entries(headers), body);
  const { fields } = page.head;
  if (!fields.hasKind(Field.ContentType)) fields.append('Content-Type', 'text/html; charset=utf-8');
  if (fields.get('cache-control') === undefined) fields.append('Cache-Control', 'no-store');
  return page;
}
