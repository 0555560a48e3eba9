// What the main thread tells the pollers about where an upstream's requests may go.

import { isIPv6 as matchesIPv6 } from 'node:net';

export interface Endpoint {
  /** The target as configured. */
  origin: string;
  /** One of its addresses, or its name if `loopbacks` or `absence` is set. */
  address: string;
  /** The addresses of a name that is loopback in both families. Each connection tries them in turn. */
  loopbacks?: string[];
  /** Why the name has no address: its first look-up has not ended, or none was found. It is never dialled. */
  absence?: 'pending' | 'unresolved';
  weight: number;
  /** It gets requests only when no other endpoint can take them. */
  isBackup?: boolean | undefined;
  /** The `jvmRoute` of its target. */
  route?: string | undefined;
  /** When it came, or came back, to a running upstream. Slow start counts from then. */
  joinedAt: number;
}

/** `down`: no connection could be made. `failing`: requests end in errors or timeouts. */
export type Trouble = 'down' | 'failing';

export function keyOf({ origin, address, loopbacks }: Endpoint): string {
  return `${origin} ${loopbacks ?? address}`;
}

export function hostOf(origin: string): string {
  return new URL(origin).hostname.replace(/^\[|\]$/g, '');
}

export function isHttps(origin: string): boolean {
  return origin.startsWith('https:');
}

export function isAjp(origin: string): boolean {
  return origin.startsWith('ajp:');
}

export function portOf(origin: string): number {
  return Number(new URL(origin).port || (isHttps(origin) ? 443 : 80));
}

/** Node's pattern takes up to 10 ms to compile, which the look for a colon spares most starts. */
export function isIPv6(text: string): boolean {
  return text.includes(':') && matchesIPv6(text);
}
