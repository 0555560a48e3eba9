// Which trailers are relayed, whatever protocol brought them.

import { Field } from './field-kinds.ts';
import type { Fields } from './fields.ts';

/** RFC 9110 §6.5.1: a trailer cannot frame, route or vouch for a message. Undefined if none is left. */
export function keepSafeTrailers(trailers: Fields): Fields | undefined {
  trailers.removeKinds(~Field.Other);
  return trailers.hasKind(Field.Other) ? trailers : undefined;
}
