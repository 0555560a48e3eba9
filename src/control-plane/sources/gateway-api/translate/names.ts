// The names of what Weir makes from a cluster's objects.

import { createHash } from 'node:crypto';

/** `shop/cart` and 8080 give `shop:cart:8080`. No Kubernetes name has a colon or an underscore, so none is shared. */
export function resourceName(...parts: (string | number)[]): string {
  return parts.join(':').replaceAll('/', ':').replaceAll('.', '_');
}

export function isFromCluster(name: string): boolean {
  return name.includes(':');
}

export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 8);
}
