// Builds the OpenAPI document from the routes.

import { z } from 'zod';
import { VERSION } from '../../../control-plane/status.ts';
import { mapValues } from '../../../core/config/key-paths.ts';
import { PROBLEM_TYPE } from '../problems.ts';
import { isGuarded, PATCH_TYPES, type Route } from '../route.ts';
import { limitsSchema } from './limits-schema.ts';
import { responses } from './responses.ts';

const PATH_PARAMETER = /:(\w+)/g;
const TEXT = { type: 'string' };
const PREFER = {
  name: 'Prefer',
  in: 'header',
  description: '`return=minimal` limits `effective` and `configured` to the resources that the change names.',
  schema: TEXT,
};
const GUARDED_ERRORS = {
  400: 'The query, the patch or the file is bad. `errors` names each key.',
  401: 'The token is missing or wrong.',
  403: 'The request needs a token and none is set, or it came through a gateway.',
};

export function openApiDocument(routes: readonly Route[]): object {
  const paths: Record<string, object> = {};
  for (const route of routes) {
    const path = route.url.replace(PATH_PARAMETER, '{$1}');
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(route) };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Weir admin API', version: VERSION },
    paths,
    components: {
      schemas: mapValues<z.ZodType, object>({ ...responses, LimitsPatch: limitsSchema() }, toJsonSchema),
      securitySchemes: { token: { type: 'http', scheme: 'bearer' } },
    },
  };
}

function operationOf(route: Route): object {
  const { id, summary, url, answer, fleetAnswer, status = 200 } = route;
  const type = answer === 'Metrics' ? 'text/plain' : 'application/json';
  const errors = { ...(isGuarded(url) ? GUARDED_ERRORS : {}), ...route.errors };
  return {
    operationId: id,
    summary,
    security: isGuarded(url) ? [{ token: [] }] : [],
    parameters: parametersOf(route),
    requestBody: route.takesPatch
      ? { required: true, content: content('LimitsPatch', PATCH_TYPES) }
      : route.takes && { required: true, content: content(route.takes, ['application/json']) },
    responses: {
      [status]: { description: summary, content: content(answer, [type], fleetAnswer) },
      ...mapValues<string, object>(errors, (description) => ({
        description,
        content: content('Problem', [PROBLEM_TYPE]),
      })),
    },
  };
}

function parametersOf({ url, query, honoursIfMatch, honoursPrefer }: Route): object[] {
  const inQuery = Object.entries((query && toJsonSchema(query).properties) ?? {});
  return [
    ...[...url.matchAll(PATH_PARAMETER)].map(([, name]) => ({
      name,
      in: 'path',
      required: true,
      schema: TEXT,
    })),
    ...inQuery.map(([name, schema]) => ({ name, in: 'query', schema })),
    ...(honoursIfMatch ? [{ name: 'If-Match', in: 'header', schema: TEXT }] : []),
    ...(honoursPrefer ? [PREFER] : []),
  ];
}

function content(name: string, types: readonly string[], alternative?: string): object {
  const refer = (to: string): object => ({ $ref: `#/components/schemas/${to}` });
  const schema = alternative ? { oneOf: [refer(name), refer(alternative)] } : refer(name);
  return Object.fromEntries(types.map((type) => [type, { schema }]));
}

function toJsonSchema(schema: z.ZodType): z.core.JSONSchema.BaseSchema {
  const { $schema: _, ...json } = z.toJSONSchema(schema, { io: 'input' });
  return json;
}
