// The header fields that no valve may change, because framing or Weir's own promises rest on them.

import { Field, HOP_BY_HOP, kindOf } from './field-kinds.ts';

export type Side = 'request' | 'response';
export type Edit = 'set' | 'append' | 'delete';

const ALWAYS_OWNED = HOP_BY_HOP | Field.ContentLength | Field.RequestId;
const OWNED: Record<Side, number> = {
  request: ALWAYS_OWNED | Field.Expect | Field.ForwardedFor,
  response: ALWAYS_OWNED,
};

/** Why this edit is not allowed, if it is not. */
export function objectionTo(side: Side, edit: Edit, name: string): string | undefined {
  const kind = kindOf(name, 0, name.length);
  if (kind & OWNED[side]) return `Weir looks after the ${name} header itself`;
  const losesHost = side === 'request' && kind === Field.Host && edit !== 'set';
  return losesHost ? 'a request has exactly one Host header, which can only be set' : undefined;
}
