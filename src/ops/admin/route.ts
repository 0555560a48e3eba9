// One description of a route, from which both the server and the OpenAPI document are made.

import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import type { responses } from './openapi/responses.ts';

export interface Call<Query> {
  request: FastifyRequest;
  reply: FastifyReply;
  query: Query;
  /** The client's address. */
  source: string;
}

export interface Route<Query = unknown> {
  method: 'GET' | 'POST' | 'PATCH' | 'DELETE';
  url: string;
  id: string;
  summary: string;
  /** Without it, a route under /v1 refuses any query parameter. */
  query?: z.ZodType<Query>;
  /** By name, so that the schemas are built only for the OpenAPI document. */
  answer: keyof typeof responses;
  /** The answer with `scope=fleet`, if that has another shape. */
  fleetAnswer?: keyof typeof responses;
  status?: number;
  takesPatch?: boolean;
  /** The schema of a JSON body that is no patch. */
  takes?: keyof typeof responses;
  maxBodySize?: number;
  honoursIfMatch?: boolean;
  honoursPrefer?: boolean;
  /** When each error status of its own is answered. */
  errors?: Record<number, string>;
  handle(call: Call<Query>): unknown;
}

export const PATCH_TYPES = ['application/merge-patch+json', 'application/json'];

/** Gives `handle` the type of the route's query. */
export function route<Query>(description: Route<Query>): Route {
  return description;
}

export function isGuarded(url: string): boolean {
  return url.startsWith('/v1/');
}
