// What the main thread tells the pollers about where an upstream's requests may go.

export interface Endpoint {
  /** The target as configured. */
  origin: string;
  /** One of its addresses, or its name until those are known. */
  address: string;
  weight: number;
  /** When it came, or came back, to a running upstream. Slow start counts from then. */
  joinedAt: number;
}

/** `down`: no connection could be made. `failing`: requests end in errors or timeouts. */
export type Trouble = 'down' | 'failing';

export function keyOf({ origin, address }: Pick<Endpoint, 'origin' | 'address'>): string {
  return `${origin} ${address}`;
}

export function hostOf(origin: string): string {
  return new URL(origin).hostname.replace(/^\[|\]$/g, '');
}

export function isHttps(origin: string): boolean {
  return origin.startsWith('https:');
}

export function portOf(origin: string): number {
  return Number(new URL(origin).port || (isHttps(origin) ? 443 : 80));
}
