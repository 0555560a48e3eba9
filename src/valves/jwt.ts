// Lets a request pass only with a valid bearer token. It fails closed: without keys, nothing passes.

import { createRemoteJWKSet, customFetch, errors, type JWTPayload, jwtVerify } from 'jose';
import type { Logger } from 'pino';
import type { KindConfig } from '../config/valves.ts';
import { now } from '../io/clock.ts';
import type { Valve, ValveContext, ValveHeaders, ValveRequest, Verdict } from './valve.ts';

/** RFC 6750 §2.1. Two Authorization lines join with a comma and fail it. */
const BEARER = /^Bearer +([\w.~+/-]+=*)$/i;
const MAX_KEY_SET_BYTES = 1024 * 1024;

class KeysUnavailable extends Error {}

export function jwtValve(config: KindConfig<'jwt'>, { log }: ValveContext): Valve {
  const { issuer, audience, algorithms, claims } = config;
  const keys = createRemoteJWKSet(new URL(config.jwksUrl), {
    cacheMaxAge: config.cacheDuration,
    cooldownDuration: config.refreshCooldown,
    [customFetch]: pacedFetch(config.refreshCooldown, log),
  });
  const checks = {
    issuer,
    audience,
    algorithms,
    clockTolerance: config.clockTolerance / 1000,
    requiredClaims: ['exp'],
  };
  const reserved = new Set(Object.keys(claims).map(asCgiName));

  return {
    async before({ headers }: ValveRequest): Promise<Verdict> {
      for (const [name] of [...headers]) if (reserved.has(asCgiName(name))) headers.delete(name);
      const token = BEARER.exec(headers.get('authorization') ?? '')?.[1];
      if (token === undefined) return { refuse: 'unauthorized', headers: { 'WWW-Authenticate': 'Bearer' } };
      try {
        copyClaims((await jwtVerify(token, keys, checks)).payload, claims, headers);
        return undefined;
      } catch (error) {
        if (error instanceof KeysUnavailable || error instanceof errors.JWKSInvalid)
          return { refuse: 'keys_unavailable' };
        const detail =
          error instanceof errors.JWTExpired ? 'The token has expired.' : 'The token is not valid here.';
        return {
          refuse: 'unauthorized',
          detail,
          headers: { 'WWW-Authenticate': 'Bearer error="invalid_token"' },
        };
      }
    },
  };
}

/** Some servers read X_User and X-User as one header. */
function asCgiName(name: string): string {
  return name.toLowerCase().replaceAll('_', '-');
}

function copyClaims(payload: JWTPayload, claims: Record<string, string>, headers: ValveHeaders): void {
  for (const [header, claim] of Object.entries(claims)) {
    const value = Object.hasOwn(payload, claim) ? payload[claim] : null;
    if (value === null) continue;
    const text = typeof value === 'string' ? value : JSON.stringify(value);
    // Edge spaces would be trimmed on the way, and % is escaped too, so that no two values arrive alike.
    headers.set(header, text.replace(/[^ -$&-~]+|^ | $/g, encodeURIComponent));
  }
}

/** jose paces only the fetches that follow a good one. This spares an issuer that is down, and bounds the answer. */
function pacedFetch(cooldown: number, log: Logger): (url: string, options: RequestInit) => Promise<Response> {
  let failedAt = -Infinity;
  return async (url, options) => {
    if (now() - failedAt < cooldown) throw new KeysUnavailable();
    try {
      return Response.json(JSON.parse(await boundedText(await fetch(url, options))));
    } catch (error) {
      failedAt = now();
      log.warn(
        { error: error instanceof SyntaxError ? 'not JSON' : (error as Error).message },
        'cannot fetch the JWKS',
      );
      throw new KeysUnavailable();
    }
  };
}

async function boundedText(response: Response): Promise<string> {
  const pieces: Uint8Array[] = [];
  let length = 0;
  for await (const piece of response.body ?? []) {
    length += piece.length;
    if (length > MAX_KEY_SET_BYTES) throw new Error('the answer is larger than 1 MB');
    pieces.push(piece);
  }
  if (response.status !== 200) throw new Error(`the answer has status ${response.status}`);
  return Buffer.concat(pieces).toString();
}
