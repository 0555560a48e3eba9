// Asks a service whether a request may pass. It fails closed: only a whole answer with a 2xx status lets it on.

import type { KindConfig } from '../../core/config/valves.ts';
import { schemeOf } from '../../core/routing/forwarded.ts';
import { readPath } from '../../core/routing/path.ts';
import { cgiName, FORWARDED, objectionTo } from '../../protocols/message/field-kinds.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { ResponseHead } from '../../protocols/message/message.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { Subrequest } from '../exchange/subrequest.ts';
import type { BuiltInValve, ValveAnswer, Verdict } from './valve.ts';

/** These describe a body that is not sent, or would have the service answer 206 or 304 about a page of its own. */
const NOT_ASKED =
  /^(content-(length|type|encoding|range)|expect|trailer|range|if-.*|x-original-(url|uri|method))$/;

export function forwardAuthValve({ upstream, path, copyHeaders }: KindConfig<'forwardAuth'>): BuiltInValve {
  const copied = new Set(copyHeaders.map((name) => name.toLowerCase()));
  const reserved = new Set(copyHeaders.map(cgiName));
  // A client's Authorization or Cookie is what the service has to judge, even if it then replaces it.
  const isCredential = (name: string): boolean => name === 'authorization' || name === 'cookie';

  return {
    async before(_, state, exchange): Promise<Verdict> {
      const { fields } = exchange.request;
      fields.removeWhere((name) => reserved.has(cgiName(name)) && !isCredential(name));
      const result = await ask(exchange, upstream, path);
      if ('failure' in result || result.head.status >= 500) {
        exchange.failureDetail = `${upstream}: ${'failure' in result ? result.failure : `status ${result.head.status}`}`;
        return { refuse: 'auth_unavailable' };
      }
      const { head, body } = result;
      if (head.status >= 300) return denial(exchange, head, body, copied);
      fields.removeWhere((name) => copied.has(name));
      for (const [name, value] of head.fields) if (copied.has(name.toLowerCase())) fields.append(name, value);
      state.cookies = valuesOf(head.fields, 'set-cookie');
      return undefined;
    },

    /** A service renews its session with these. */
    onResponse(_, { headers }, { cookies }): void {
      for (const cookie of cookies as string[]) headers.append('Set-Cookie', cookie);
    },
  };
}

/** Describes the request both in the headers that Traefik sends and in those of ingress-nginx. */
function ask(exchange: Exchange, upstream: string, path: string): ReturnType<Subrequest['send']> {
  const { request } = exchange;
  const fields = request.fields.clone();
  fields.removeKinds(FORWARDED);
  fields.removeWhere((name) => NOT_ASKED.test(cgiName(name)) || cgiName(name).startsWith('x-forwarded-'));
  const subrequest = new Subrequest(exchange, upstream, path, fields);
  const target = publicTarget(exchange);
  fields.append('X-Forwarded-Method', request.method);
  fields.append('X-Forwarded-Uri', target);
  fields.append('X-Original-Method', request.method);
  fields.append('X-Original-URL', `${schemeOf(request)}://${request.authority}${target}`);
  return subrequest.send();
}

/** Before any rewrite, but without dot segments, so that `/public/../admin` cannot pass for a public page. */
function publicTarget({ sentTarget }: Exchange): string {
  const path = sentTarget.split('?', 1)[0]!;
  return (readPath(path)?.resolved ?? path) + sentTarget.slice(path.length);
}

function denial(
  { isGrpc }: Exchange,
  { status, fields }: ResponseHead,
  body: Buffer,
  copied: Set<string>,
): ValveAnswer {
  // A gRPC client follows no redirect, and needs a status of its own kind.
  if (isGrpc) return { refuse: status === 403 ? 'forbidden' : 'unauthorized' };
  const headers = new Map<string, string[]>();
  for (const [name, value] of fields) {
    if (copied.has(name.toLowerCase()) || objectionTo('response', 'append', name)) continue;
    headers.set(name, [...(headers.get(name) ?? []), value]);
  }
  return { status, headers: Object.fromEntries(headers), body };
}

function valuesOf(fields: Fields, lowerCaseName: string): string[] {
  return [...fields].filter(([name]) => name.toLowerCase() === lowerCaseName).map(([, value]) => value);
}
