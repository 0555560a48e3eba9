// A configuration as it may be shown.

import { isWithin, type KeyPath } from '../config/config-error.ts';
import type { Config } from '../config/schema.ts';
import { fold } from '../config/spelling.ts';
import { type Leaf, leavesOf, type Tree, withLeaves } from './key-paths.ts';

const HIDDEN = '[hidden]';
const SECRET_NAME = /(authorization|cookie|credential|passw|secret|token|key)(?!.*file$)/i;
/** Keys whose text is an address or a choice. Any other text from the environment is taken for a secret. */
const PUBLIC_KEY =
  /^(pollers|log\.level|admin\.(host|configMap|\w+File)|[\w-]+\.[\w-]+\.(host|targets|trustedProxies|upstream|methods))$/;
/** Weir cannot know which of a module's own texts are secret. */
const MODULE_OPTIONS = /^(routes|valves|routes\.[\w-]+\.valves)\.[\w-]+\.options\./;
const CHECK_HEADERS = /^upstreams\.[\w-]+\.healthCheck\.headers\./;

export function withoutSecrets(config: Config, fromEnvironment: readonly KeyPath[]): Tree {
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
