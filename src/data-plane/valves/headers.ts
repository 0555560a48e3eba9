// Removes, sets and adds headers.

import type { KindConfig } from '../../core/config/valves.ts';
import { headerEditor, readsCertificate } from '../../core/routing/header-edits.ts';
import type { BuiltInValve } from './valve.ts';

export function headersValve(options: KindConfig<'headers'>): BuiltInValve {
  const editRequest = headerEditor(options.request);
  const editResponse = headerEditor(options.response);
  const needsCertificate = readsCertificate(options.request);
  return {
    before: (request, _, { peer }) =>
      editRequest(
        request.headers,
        needsCertificate ? { ...request, certificate: peer.certificate } : request,
      ),
    onResponse: (request, response) => editResponse(response.headers, request),
  };
}
