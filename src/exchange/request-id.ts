// Request ids: the client's own if it is usable, otherwise 32 hex digits.

import { randomBytes } from 'node:crypto';
import { Field } from '../message/field-kinds.ts';
import type { Fields } from '../message/fields.ts';

const USABLE = /^[\x21-\x7e]{1,128}$/;
const SUFFIXES: string[] = Array.from({ length: 4096 }, (_, index) => index.toString(16).padStart(3, '0'));

let prefix = '';
let nextSuffix = SUFFIXES.length;

/** Unique but guessable: ids share a random prefix in runs, so that making one is a single concatenation. */
export function newRequestId(): string {
  if (nextSuffix === SUFFIXES.length) {
    prefix = randomBytes(15).toString('hex').slice(1);
    nextSuffix = 0;
  }
  return prefix + SUFFIXES[nextSuffix++]!;
}

/** Makes sure that a request's fields carry one usable id, and returns it. */
export function identifyRequest(fields: Fields): string {
  const offered = fields.ofKind(Field.RequestId);
  if (offered !== undefined && USABLE.test(offered)) return offered;
  const id = newRequestId();
  fields.removeKinds(Field.RequestId);
  fields.appendLines(`X-Request-Id: ${id}\r\n`, Field.RequestId);
  return id;
}
