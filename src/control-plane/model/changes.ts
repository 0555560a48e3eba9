// A configuration, and the differences between two, as they may be shown: without secrets.

import { isDeepStrictEqual } from 'node:util';
import { isWithin, type KeyPath } from '../../core/config/config-error.ts';
import { type Leaf, leavesOf, type Tree, valueAt, withLeaves } from '../../core/config/key-paths.ts';
import { fold } from '../../core/config/spelling.ts';

export interface Change {
  key: string;
  /** Null where the key did not exist. */
  before: unknown;
  after: unknown;
}

/** The values are reported from `shown`, so that a change to a secret is listed without the secret. */
export function changesBetween(
  before: object,
  after: object,
  shown: [object, object] = [before, after],
): Change[] {
  const leaves = [...leavesOf(before), ...leavesOf(after)];
  const paths = new Map(leaves.map(([path]) => [path.join('.'), path]));
  return [...paths]
    .filter(([, path]) => !isDeepStrictEqual(valueAt(before, path), valueAt(after, path)))
    .map(([key, path]) => ({
      key,
      before: valueAt(shown[0], path) ?? null,
      after: valueAt(shown[1], path) ?? null,
    }));
}

export const HIDDEN = '[hidden]';
export const SECRET_NAME: RegExp = /(authorization|cookie|credential|passw|secret|token|key)(?!.*file$)/i;
/** Keys whose text is an address or a choice. Any other text from the environment is taken for a secret. */
const PUBLIC_KEY =
  /^(pollers|log\.level|admin\.(host|configMap|\w+File)|[\w-]+\.[\w:-]+\.(host|targets|trustedProxies|upstream|methods)|upstreams\.[\w:-]+\.affinity\.(cookie|sessionCookie|header))$/;
/** Weir cannot know which of a module's own texts are secret. */
const MODULE_OPTIONS = /^(routes|valves|routes\.[\w-]+\.valves)\.[\w:-]+\.options\./;
const CHECK_HEADERS = /^upstreams\.[\w-]+\.healthCheck\.headers\./;

export function withoutSecrets(config: object, fromEnvironment: readonly KeyPath[]): Tree {
  const folded = (path: KeyPath): string[] => path.map((step) => fold(String(step)));
  const filled = fromEnvironment.map(folded);
  const isSecret = ([path, value]: Leaf): boolean => {
    if ((typeof value !== 'string' && !Array.isArray(value)) || PUBLIC_KEY.test(path.join('.'))) return false;
    if (MODULE_OPTIONS.test(path.join('.')) || CHECK_HEADERS.test(path.join('.'))) return true;
    const key = folded(path);
    return (
      SECRET_NAME.test(path.at(-1)!) || filled.some((place) => isWithin(place, key) || isWithin(key, place))
    );
  };
  const secrets = leavesOf(config).filter(isSecret);
  return withLeaves(
    config,
    secrets.map(([path]): Leaf => [path, HIDDEN]),
  );
}
