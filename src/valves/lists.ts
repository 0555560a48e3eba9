// Headers whose value is a list (RFC 9110 §5.6.1).

import type { ValveHeaders } from './valve.ts';

/** In lower case. */
export function listOf(headers: ValveHeaders, name: string): string[] {
  const items = headers.get(name)?.toLowerCase().split(',') ?? [];
  return items.map((item) => item.trim()).filter((item) => item !== '');
}

/** Tells caches that the response depends on this request header. */
export function addVary(headers: ValveHeaders, name: string): void {
  const known = listOf(headers, 'Vary');
  if (known.includes('*') || known.includes(name.toLowerCase())) return;
  headers.set('Vary', known.length === 0 ? name : `${headers.get('Vary')}, ${name}`);
}
