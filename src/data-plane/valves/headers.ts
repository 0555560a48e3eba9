// Removes, sets and adds headers.

import type { KindConfig } from '../../core/config/valves.ts';
import { headerEditor } from '../../core/routing/header-edits.ts';
import type { Valve } from './valve.ts';

export function headersValve(options: KindConfig<'headers'>): Valve {
  const editRequest = headerEditor(options.request);
  const editResponse = headerEditor(options.response);
  return {
    before: (request) => editRequest(request.headers, request),
    onResponse: (request, response) => editResponse(response.headers, request),
  };
}
