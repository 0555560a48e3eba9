// Removes, sets and adds headers.

import type { KindConfig } from '../../core/config/valves.ts';
import type { Valve, ValveHeaders } from './valve.ts';

type Options = KindConfig<'headers'>;

export function headersValve(options: Options): Valve {
  const editRequest = editor(options.request);
  const editResponse = editor(options.response);
  return {
    before: (request) => editRequest(request.headers),
    onResponse: (_, response) => editResponse(response.headers),
  };
}

function editor({ remove, set, add }: Options['request']): (headers: ValveHeaders) => void {
  const replacements = Object.entries(set);
  const additions = Object.entries(add);
  return (headers) => {
    for (const name of remove) headers.delete(name);
    for (const [name, value] of replacements) headers.set(name, value);
    for (const [name, value] of additions) headers.append(name, value);
  };
}
