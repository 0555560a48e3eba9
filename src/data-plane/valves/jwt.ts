// Lets a request pass only with a valid bearer token. It fails closed: without keys, nothing passes.

import {
  createLocalJWKSet,
  createRemoteJWKSet,
  customFetch,
  decodeProtectedHeader,
  errors,
  type JWTPayload,
  type JWTVerifyOptions,
  jwtVerify,
} from 'jose';
import type { Logger } from 'pino';
import { now } from '../../core/clock.ts';
import type { KindConfig } from '../../core/config/valves.ts';
import { hmacKeyBytes, hmacSecretRule, SecretFile } from '../../core/secret-file.ts';
import { cgiName } from '../../protocols/message/field-kinds.ts';
import type { Valve, ValveContext, ValveHeaders, ValveRequest, Verdict } from './valve.ts';

/** RFC 6750 §2.1. Two Authorization lines join with a comma and fail it. */
const BEARER = /^Bearer +([\w.~+/-]+=*)$/i;
const MAX_KEY_SET_BYTES = 1024 * 1024;
/** Anyone can send a token that names no key, and each key that is tried costs a signature check. */
const MAX_KEYS_TRIED = 10;
const WARNING_INTERVAL = 60_000;

type Verifier = (token: string) => Promise<JWTPayload>;

class KeysUnavailable extends Error {}

export function jwtValve(config: KindConfig<'jwt'>, { log }: ValveContext): Valve {
  const { claims } = config;
  const verify = config.jwksUrl === undefined ? secretVerifier(config, log) : keySetVerifier(config, log);
  const reserved = new Set(Object.keys(claims).map(cgiName));

  return {
    async before({ headers }: ValveRequest): Promise<Verdict> {
      for (const [name] of [...headers]) if (reserved.has(cgiName(name))) headers.delete(name);
      const token = BEARER.exec(headers.get('authorization') ?? '')?.[1];
      if (token === undefined) return { refuse: 'unauthorized', headers: { 'WWW-Authenticate': 'Bearer' } };
      try {
        copyClaims(await verify(token), claims, headers);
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

function checksOf({ issuer, audience, algorithms, clockTolerance }: KindConfig<'jwt'>): JWTVerifyOptions {
  return { issuer, audience, algorithms, clockTolerance: clockTolerance / 1000, requiredClaims: ['exp'] };
}

function secretVerifier(config: KindConfig<'jwt'>, log: Logger): Verifier {
  const { secret, secretFile, algorithms } = config;
  const checks = checksOf(config);
  const onProblem = (error: string): void => log.error({ error }, 'cannot renew the JWT secret');
  const file =
    secretFile === undefined ? undefined : new SecretFile(secretFile, hmacSecretRule(algorithms), onProblem);
  file?.read();

  /** jose has checked that `alg` is among the accepted ones. */
  function keyFor({ alg }: { alg: string }): Buffer {
    const text = secret ?? file?.read();
    if (text === undefined) throw new KeysUnavailable();
    const key = Buffer.from(text);
    if (key.length < hmacKeyBytes(alg)) throw new errors.JOSEAlgNotAllowed();
    return key;
  }

  return async (token) => (await jwtVerify(token, keyFor, checks)).payload;
}

function keySetVerifier(config: KindConfig<'jwt'>, log: Logger): Verifier {
  const keys = createRemoteJWKSet(new URL(config.jwksUrl!), {
    cacheMaxAge: config.cacheDuration,
    cooldownDuration: config.refreshCooldown,
    [customFetch]: pacedFetch(config.refreshCooldown, log),
  });
  const checks = checksOf(config);
  let quietUntil = 0;

  function warnOfKeys(error: string): void {
    if (now() < quietUntil) return;
    quietUntil = now() + WARNING_INTERVAL;
    log.warn({ error }, 'cannot use a key of the JWKS');
  }

  async function withMatchingKeys(token: string): Promise<JWTPayload> {
    try {
      return (await jwtVerify(token, keys, checks)).payload;
    } catch (error) {
      if (error instanceof errors.JWKSMultipleMatchingKeys) return withEach(error, token);
      if (isBadKey(error)) warnOfKeys(error.message);
      throw error;
    }
  }

  async function withEach(candidates: errors.JWKSMultipleMatchingKeys, token: string): Promise<JWTPayload> {
    let tried = 0;
    for await (const key of candidates) {
      if (++tried > MAX_KEYS_TRIED) {
        warnOfKeys(`only ${MAX_KEYS_TRIED} keys are tried for a token; have the issuer name the key in kid`);
        break;
      }
      try {
        return (await jwtVerify(token, key, checks)).payload;
      } catch (error) {
        if (isBadKey(error)) warnOfKeys(error.message);
        else if (!(error instanceof errors.JWSSignatureVerificationFailed)) throw error;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  }

  return async (token) => {
    try {
      return await withMatchingKeys(token);
    } catch (error) {
      // jose fetches again for an unknown kid. Without a kid, a new key shows only as a wrong signature.
      const mayBeNewKey =
        error instanceof errors.JWSSignatureVerificationFailed &&
        decodeProtectedHeader(token).kid === undefined;
      if (!mayBeNewKey || keys.coolingDown) throw error;
      await keys.reload();
      return withMatchingKeys(token);
    }
  };
}

/** jose has errors of its own for a bad token, and plain ones for a key that is malformed or too short. */
function isBadKey(error: unknown): error is Error {
  if (error instanceof errors.JOSEError) return error instanceof errors.JWKSInvalid;
  return !(error instanceof KeysUnavailable);
}

function copyClaims(payload: JWTPayload, claims: Record<string, string>, headers: ValveHeaders): void {
  for (const [header, claim] of Object.entries(claims)) {
    const value = claimAt(payload, claim);
    if (value === undefined || value === null) continue;
    const text = typeof value === 'string' ? value : JSON.stringify(value);
    // Edge spaces would be trimmed on the way, and % is escaped too, so that no two values arrive alike.
    headers.set(header, text.replace(/[^ -$&-~]+|^ | $/g, encodeURIComponent));
  }
}

/** A dot leads into an object, but names hold dots too, as URLs do. The longest name wins. */
function claimAt(holder: unknown, path: string): unknown {
  if (typeof holder !== 'object' || holder === null || Array.isArray(holder)) return undefined;
  for (let end = path.length; end > 0; end = path.lastIndexOf('.', end - 1)) {
    const name = path.slice(0, end);
    if (!Object.hasOwn(holder, name)) continue;
    const member = (holder as Record<string, unknown>)[name];
    const value = end === path.length ? member : claimAt(member, path.slice(end + 1));
    if (value !== undefined) return value;
  }
  return undefined;
}

/** jose paces only the fetches that follow a good one. This spares an issuer that is down, and bounds the answer. */
function pacedFetch(cooldown: number, log: Logger): (url: string, options: RequestInit) => Promise<Response> {
  let failedAt = -Infinity;
  return async (url, options) => {
    if (now() - failedAt < cooldown) throw new KeysUnavailable();
    try {
      return Response.json(parseKeySet(await boundedText(await fetch(url, options))));
    } catch (error) {
      failedAt = now();
      log.warn({ error: causeOf(error as Error) }, 'cannot fetch the JWKS');
      throw new KeysUnavailable();
    }
  };
}

/** Never quotes the URL or the answer, since either may hold a secret. */
function causeOf(error: Error): string {
  if (error instanceof SyntaxError) return 'not JSON';
  if (error instanceof errors.JWKSInvalid) return 'the answer is JSON, but not a key set';
  // fetch says only "fetch failed".
  const { message, code } = (error.cause ?? error) as NodeJS.ErrnoException;
  return message || code || error.message;
}

function parseKeySet(text: string): unknown {
  const answer = JSON.parse(text);
  if (answer?.jwks_uri !== undefined && answer.keys === undefined) {
    throw new Error('jwksUrl names the discovery document; set it to the jwks_uri in that document');
  }
  // jose makes this check too, but only once the fetch has counted as good.
  createLocalJWKSet(answer);
  return answer;
}

async function boundedText(response: Response): Promise<string> {
  if (response.status !== 200) {
    await response.body?.cancel();
    const hint = response.headers.has('location') ? ', and redirects are not followed' : '';
    throw new Error(`the answer has status ${response.status}${hint}`);
  }
  const pieces: Uint8Array[] = [];
  let length = 0;
  for await (const piece of response.body ?? []) {
    length += piece.length;
    if (length > MAX_KEY_SET_BYTES) throw new Error('the answer is larger than 1 MB');
    pieces.push(piece);
  }
  // Unlike toString, this drops a byte order mark.
  return new TextDecoder().decode(Buffer.concat(pieces));
}
