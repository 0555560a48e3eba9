// How a request is named in logs and spans: by an id, and by the part of its target that may be shown.

import { randomBytes } from 'node:crypto';
import { Field } from '../../protocols/message/field-kinds.ts';
import type { Fields } from '../../protocols/message/fields.ts';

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

const NOT_PLAIN = /[?;\x7f-\xff]/;
const QUERY_OR_PARAMETERS = /\?.*|;[^/?]*/gs;
const RAW_BYTE = /[\x7f-\xff]/g;

/** Leaves out the query and path parameters (`;jsessionid=…`), which often carry tokens. The result is ASCII. */
export function safePath(target: string): string {
  if (!NOT_PLAIN.test(target)) return target;
  return target
    .replace(QUERY_OR_PARAMETERS, '')
    .replace(RAW_BYTE, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}
