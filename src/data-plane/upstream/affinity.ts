// Keeps a client with one endpoint. All of it is computed from the request and the endpoints, so replicas agree
// without sharing anything.

import { createHmac } from 'node:crypto';
import { isIP } from 'node:net';
import type { AffinityConfig } from '../../core/config/upstream.ts';
import { type Endpoint, hostOf } from '../../core/endpoint.ts';
import { Field } from '../../protocols/message/field-kinds.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { UpstreamEndpoint } from './upstream-endpoint.ts';

interface Member {
  readonly endpoint: UpstreamEndpoint;
  readonly seed: number;
}

const TOKEN_LENGTH = 22;
/** Over HTTP/2 or after joining, several Cookie lines may be separated by commas. */
const COOKIE_SEPARATOR = /[;,]/;

export class Affinity {
  private readonly config: AffinityConfig;
  private readonly header: string | undefined;
  private readonly pathParameter: string;
  private readonly members: Member[] = [];
  private readonly byToken = new Map<string, UpstreamEndpoint>();
  private readonly byRoute = new Map<string, Member[]>();

  /** `endpoints` are those that take requests now. */
  constructor(config: AffinityConfig, endpoints: readonly UpstreamEndpoint[]) {
    this.config = config;
    this.header = config.header?.toLowerCase();
    const { sessionCookie = 'JSESSIONID' } = config;
    // As in Tomcat, a cookie of another name gives its name to the parameter as well.
    this.pathParameter = `;${sessionCookie === 'JSESSIONID' ? 'jsessionid' : sessionCookie}=`;
    for (const endpoint of endpoints) {
      // Without the secret, so that changing it moves nobody who is placed by a header.
      const member = { endpoint, seed: hash(identityOf(endpoint.spec)) };
      this.members.push(member);
      if (config.cookie) this.byToken.set(this.tokenOf(endpoint), endpoint);
      for (const route of config.jvmRoute ? routesOf(endpoint.spec) : [])
        this.byRoute.set(route, [...(this.byRoute.get(route) ?? []), member]);
    }
  }

  /** Undefined if the request leaves the choice to the balancer. */
  endpointFor(exchange: Exchange): UpstreamEndpoint | undefined {
    return this.endpointOfSession(exchange) ?? this.endpointByHeader(exchange, []);
  }

  /** The endpoint that the request's cookie or session id names, if it still takes requests. */
  endpointOfSession(exchange: Exchange): UpstreamEndpoint | undefined {
    const { jvmRoute, sessionCookie = 'JSESSIONID' } = this.config;
    if (jvmRoute) {
      // Tomcat, too, prefers a cookie to the path.
      for (const id of [...cookiesNamed(sessionCookie, exchange), ...this.idInPath(exchange)]) {
        const dot = id.indexOf('.');
        const members = dot === -1 ? undefined : this.byRoute.get(id.slice(dot + 1));
        if (members) return highestFor(id, members);
      }
    }
    return this.endpointOfCookie(exchange);
  }

  /** After a failure too, every replica makes the choice that it will make once the endpoint is out of rotation. */
  endpointByHeader({ request }: Exchange, tried: readonly UpstreamEndpoint[]): UpstreamEndpoint | undefined {
    const key = this.header && request.fields.get(this.header);
    if (!key) return undefined;
    const { members } = this;
    return highestFor(
      key,
      tried.length ? members.filter(({ endpoint }) => !tried.includes(endpoint)) : members,
    );
  }

  /** Gives the client a cookie for the endpoint that has answered, unless it came with that. */
  stamp(response: Fields, endpoint: UpstreamEndpoint, exchange: Exchange): void {
    const { cookie, maxAge } = this.config;
    if (!cookie || this.endpointOfCookie(exchange) === endpoint) return;
    let line = `${cookie}=${this.tokenOf(endpoint)}; Path=/; HttpOnly; SameSite=Lax`;
    if (maxAge !== undefined) line += `; Max-Age=${Math.ceil(maxAge / 1000)}`;
    const isHttps = exchange.request.fields.ofKind(Field.ForwardedProto)?.toLowerCase().startsWith('https');
    response.append('Set-Cookie', isHttps || cookie.startsWith('__') ? `${line}; Secure` : line);
  }

  private endpointOfCookie(exchange: Exchange): UpstreamEndpoint | undefined {
    if (!this.config.cookie) return undefined;
    for (const token of cookiesNamed(this.config.cookie, exchange)) {
      const endpoint = this.byToken.get(token);
      if (endpoint) return endpoint;
    }
    return undefined;
  }

  private idInPath({ sentTarget }: Exchange): string[] {
    const start = sentTarget.indexOf(this.pathParameter);
    if (start === -1 || sentTarget.lastIndexOf('?', start) !== -1) return [];
    return sentTarget.slice(start + this.pathParameter.length).split(/[;/?]/, 1);
  }

  private tokenOf({ spec }: UpstreamEndpoint): string {
    const hmac = createHmac('sha256', this.config.secret ?? '').update(identityOf(spec));
    return hmac.digest('base64url').slice(0, TOKEN_LENGTH);
  }
}

/** Cookies and placements outlive a release, so this must not change. */
function identityOf({ origin, address }: Endpoint): string {
  return `${origin} ${address}`;
}

/** Without a `route`, the names that a pod can learn about itself: its address, and its name in a StatefulSet. */
function routesOf({ route, origin, address }: Endpoint): Set<string> {
  if (route !== undefined) return new Set([route]);
  const host = hostOf(origin);
  return new Set([address, address.replace(/[.:]/g, '-'), ...(isIP(host) ? [] : host.split('.', 1))]);
}

function cookiesNamed(name: string, { request }: Exchange): string[] {
  const cookies = request.fields.get('cookie');
  if (!cookies?.includes(name)) return [];
  return cookies
    .split(COOKIE_SEPARATOR)
    .map((pair) => pair.trim())
    .filter((pair) => pair.startsWith(name) && pair[name.length] === '=')
    .map((pair) => pair.slice(name.length + 1).replaceAll('"', ''));
}

/**
 * Weighted rendezvous hashing: when an endpoint comes or goes, only its own keys move. The weights are those of
 * the configuration, since slow start differs between replicas.
 */
function highestFor(key: string, members: readonly Member[]): UpstreamEndpoint | undefined {
  const keyHash = hash(key);
  let highest: UpstreamEndpoint | undefined;
  let highestScore = 0;
  for (const { endpoint, seed } of members) {
    const score = -endpoint.spec.weight / Math.log((mix(keyHash ^ seed) + 0.5) / 2 ** 32);
    if (score <= highestScore) continue;
    highest = endpoint;
    highestScore = score;
  }
  return highest;
}

/** FNV-1a, mixed. A hash from node:crypto would take longer than the rest of the choice. */
function hash(text: string): number {
  let state = 0x811c9dc5;
  for (let index = 0; index < text.length; index++)
    state = Math.imul(state ^ text.charCodeAt(index), 0x01000193);
  return mix(state);
}

/** MurmurHash3's last step, after which each bit depends on all. */
function mix(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return (twice ^ (twice >>> 16)) >>> 0;
}
