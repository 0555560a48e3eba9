// Tells a Fastify plugin from a fetch handler without calling it, since a call could have effects.

import type { RouteConfig } from '../../../core/config/schema.ts';
import type { Exports } from '../../modules/load.ts';

type ModuleType = NonNullable<RouteConfig['moduleType']>;
export type UserFunction = (...parameters: unknown[]) => unknown;

interface Recognised {
  type: ModuleType;
  main: UserFunction;
  /** What `main` is a member of. */
  owner: Exports;
}

const COMMENTS = /\/\*[\s\S]*?\*\/|(?<=^|\s)\/\/.*/g;
const FIRST_PARAMETER = /^(?:async\s+)?([\w$]+)\s*=>|^[^(]*\(\s*([\w$]*)/;
const MEMBERS: Record<ModuleType, string> = {
  fastify:
    'get|post|put|patch|delete|head|all|route|register|addHook|decorate\\w*|set\\w+Handler|withTypeProvider',
  fetch: 'url|method|headers|body|signal|json|text|formData|arrayBuffer|blob|bytes',
};
const NAMES: Record<ModuleType, RegExp> = {
  fastify: /^_?(app|fastify|instance|server)$/,
  fetch: /^_?(req|request)$/,
};

export function recognise(exports: Exports, declared: ModuleType | undefined): Recognised {
  const byDefault = exports.default;
  const owner = [byDefault as Exports | undefined, exports].find((one) => typeof one?.fetch === 'function');
  if (owner && declared !== 'fastify') return { type: 'fetch', main: owner.fetch as UserFunction, owner };
  if (typeof byDefault !== 'function') {
    throw new Error('its default export must be a Fastify plugin or a (Request) => Response function');
  }
  const main = byDefault as UserFunction;
  const type = declared ?? typeOf(main);
  if (!type)
    throw new Error('it could be a Fastify plugin or a fetch handler; set moduleType to fastify or fetch');
  return { type, main, owner: exports };
}

/** The strongest evidence first. Evidence that points both ways counts for nothing. */
function typeOf(main: UserFunction): ModuleType | undefined {
  if (Symbol.for('skip-override') in main || Symbol.for('plugin-meta') in main) return 'fastify';
  const source = String(main).replace(COMMENTS, '');
  const [, bare, bracketed] = FIRST_PARAMETER.exec(source) ?? [];
  const parameter = bare ?? bracketed ?? '';
  const uses = (type: ModuleType): boolean =>
    parameter !== '' &&
    new RegExp(`(?<![\\w$.])${parameter.replaceAll('$', '\\$')}\\s*\\.(${MEMBERS[type]})\\b`).test(source);
  const usesFastify = uses('fastify');
  const usesRequest = uses('fetch');
  if (usesFastify !== usesRequest) return usesFastify ? 'fastify' : 'fetch';
  if (NAMES.fastify.test(parameter)) return 'fastify';
  if (NAMES.fetch.test(parameter)) return 'fetch';
  return !usesFastify && /\bnew Response\b|\bResponse\.\w/.test(source) ? 'fetch' : undefined;
}
