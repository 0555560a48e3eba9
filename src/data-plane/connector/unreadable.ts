// What stands in for a request that cannot be read, so that its refusal is counted and logged like any other.

import type { ProtocolStatus } from '../../protocols/http1/grammar.ts';
import { Fields } from '../../protocols/message/fields.ts';
import type { RequestHead } from '../../protocols/message/message.ts';
import type { Refusal } from '../exchange/refusals.ts';

export const REFUSAL_OF: Record<ProtocolStatus, Refusal> = {
  400: 'malformed_request',
  414: 'target_too_long',
  431: 'headers_too_large',
  501: 'not_implemented',
  505: 'unsupported_version',
};

export function unreadableRequest(version: RequestHead['version']): RequestHead {
  return {
    method: '',
    target: '',
    authority: '',
    version,
    fields: new Fields(),
    bodyLength: 0,
    upgrade: undefined,
  };
}
