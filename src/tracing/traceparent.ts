// The `traceparent` field of W3C Trace Context.

import { Field } from '../message/field-kinds.ts';
import type { Fields } from '../message/fields.ts';

export interface Traceparent {
  traceId: string;
  spanId: string;
  isSampled: boolean;
}

/** §3.2: no id is all zeros, version ff is forbidden, and only versions after 00 may have more parts. */
const VALID = /^(?!ff|00.{53}-)[\da-f]{2}-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}(?:-[^,]*)?$/;

export function readTraceparent(fields: Fields): Traceparent | undefined {
  const value = fields.ofKind(Field.TraceParent);
  if (value === undefined || !VALID.test(value)) return undefined;
  return {
    traceId: value.slice(3, 35),
    spanId: value.slice(36, 52),
    isSampled: (Number.parseInt(value[54]!, 16) & 1) === 1,
  };
}

export function writeTraceparent(fields: Fields, { traceId, spanId, isSampled }: Traceparent): void {
  fields.removeKinds(Field.TraceParent);
  fields.appendLines(
    `traceparent: 00-${traceId}-${spanId}-${isSampled ? '01' : '00'}\r\n`,
    Field.TraceParent,
  );
}
