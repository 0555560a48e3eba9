// What valves see of a request.

import type { Exchange } from '../exchange/exchange.ts';
import { CheckedHeaders } from './checked-headers.ts';
import type { ValveRequest } from './valve.ts';

export function viewOf({ request, id, peer, clientAddress, route }: Exchange): ValveRequest {
  const { method, authority, target, fields } = request;
  const queryStart = target.indexOf('?');
  return {
    id,
    method,
    scheme: peer.scheme,
    host: authority,
    path: queryStart === -1 ? target : target.slice(0, queryStart),
    query: queryStart === -1 ? '' : target.slice(queryStart + 1),
    clientAddress,
    route: route?.name,
    headers: new CheckedHeaders(fields, 'request'),
  };
}
