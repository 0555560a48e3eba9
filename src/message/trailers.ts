// Which trailers are relayed, whatever protocol brought them.

import { Field } from './field-kinds.ts';
import type { Fields } from './fields.ts';

/** The rest of the kinds mean something only in a head. gRPC metadata may have any of these names. */
const SAFE = Field.Other | Field.OtherUrl | Field.Authorization;

/** RFC 9110 §6.5.1: a trailer cannot frame, route or vouch for a message. Undefined if none is left. */
export function keepSafeTrailers(trailers: Fields): Fields | undefined {
  trailers.removeKinds(~SAFE);
  return trailers.hasKind(SAFE) ? trailers : undefined;
}
