// Bodies in which a lost, repeated or misplaced byte shows.

import { CHUNKED, chunk, LAST_CHUNK } from './http-text.ts';

/** Every byte value, in a cycle of prime length that lines up with no buffer. */
export function patterned(size: number): string {
  return Buffer.from(Array.from({ length: size }, (_, index) => index % 257)).toString('latin1');
}

function framed(name: string, body: string) {
  const pieces = body.match(/.{1,7001}/gs)!;
  return [
    { name: `${name} body of declared length`, body, framing: `Content-Length: ${body.length}`, bytes: body },
    { name: `${name} chunked body`, body, framing: CHUNKED, bytes: pieces.map(chunk).join('') + LAST_CHUNK },
  ];
}

/** Both framings, below and above the size that is gathered before a request takes a slot. */
export const BODIES = [...framed('small', patterned(300)), ...framed('large', patterned(300_000))];
