// Checks the head of a module's answer, and frames it by what is known of the body, never by what it claims.

import { skip, TEXT, TOKEN } from '../../../protocols/http1/grammar.ts';
import { Field, HOP_BY_HOP } from '../../../protocols/message/field-kinds.ts';
import { Fields } from '../../../protocols/message/fields.ts';
import {
  isBodiless,
  type ResponseHead,
  reasonPhrase,
  UNKNOWN_LENGTH,
} from '../../../protocols/message/message.ts';
import type { Answer } from './application.ts';

/** `length` is the body's, if all of it is at hand. */
export function responseHead({ status, headers }: Answer, method: string, length: number): ResponseHead {
  if (!(status >= 200 && status <= 599))
    throw new TypeError(`${status} is not the status of a final response`);
  for (const [name, value] of headers) {
    if (name === '' || skip(TOKEN, name, 0) < name.length || skip(TEXT, value, 0) < value.length)
      throw new TypeError(`the header ${JSON.stringify(name)} is malformed`);
  }
  const fields = Fields.from(headers);
  const claim = fields.ofKind(Field.ContentLength) ?? '';
  fields.removeKinds(HOP_BY_HOP | Field.ContentLength);
  const hasBody = !isBodiless(method, status);
  if (hasBody && length !== UNKNOWN_LENGTH) fields.append('Content-Length', String(length));
  // Where no body follows, the claim frames nothing (RFC 9110 §8.6).
  if (!hasBody && status !== 204 && /^\d{1,15}$/.test(claim)) fields.append('Content-Length', claim);
  return {
    status,
    reason: reasonPhrase(status),
    fields,
    bodyLength: hasBody ? length : 0,
    upgrade: undefined,
  };
}
