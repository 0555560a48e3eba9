// Finds a name's addresses, and tells a name that has none from a resolver that fails.
//
// DNS is asked through c-ares wherever that gives what the system would. libuv runs only two getaddrinfo calls at
// once, so two slow names hold up all others, and getaddrinfo has one verdict for a whole search list.

import { lookup, Resolver } from 'node:dns/promises';
import { isIP } from 'node:net';
import { addressesInHostsFile, fullNamesOf, nameSources, readResolverConfig } from './resolver-config.ts';

const MAX_ADDRESSES = 1024;
/** NXDOMAIN, a name without such records, and one too long to exist. */
const NO_ADDRESS = new Set<unknown>(['ENOTFOUND', 'ENODATA', 'EBADNAME']);
/** Once a name has gone from where it was found, the rest of the search list gets this long. */
const REST_OF_SEARCH_TIMEOUT = 1000;

export interface Answer {
  /** Sorted. Empty if the name does not exist or has no address. */
  addresses: string[];
  /** The full name under which DNS last had addresses. */
  foundAs?: string;
}

/** Rejects if the resolver fails, which says nothing about the name. */
export async function resolveName(
  host: string,
  last: Answer | undefined,
  signal: AbortSignal,
): Promise<Answer> {
  const { addresses, foundAs } = await askSources(host, last, signal);
  return { addresses: [...new Set(addresses)].sort().slice(0, MAX_ADDRESSES), foundAs };
}

async function askSources(host: string, last: Answer | undefined, signal: AbortSignal): Promise<Answer> {
  const [first, second, ...others] = nameSources();
  if (first !== 'files' || second !== 'dns') {
    const addresses = await askSystem(host);
    // glibc also says "not found" if one search domain timed out or was refused and the bare name does not exist.
    const isInDoubt = addresses.length === 0 && Boolean(last?.addresses.length);
    return isInDoubt ? searchDns(host, last, signal) : { addresses };
  }
  const listed = addressesInHostsFile(host);
  if (listed.length > 0) return { addresses: listed };
  // Only the system can ask the others, such as myhostname. They have no say in a name that DNS has had.
  if (others.length === 0 || last?.foundAs) return searchDns(host, last, signal);
  const answer = await searchDns(host, last, signal).catch(() => undefined);
  signal.throwIfAborted();
  return answer?.foundAs ? answer : { addresses: await askSystem(host) };
}

/** Node reports both EAI_NONAME and EAI_NODATA as ENOTFOUND. */
async function askSystem(host: string): Promise<string[]> {
  const found = await lookup(host, { all: true }).catch(noneIfAbsent);
  return found.map(({ address }) => address);
}

/**
 * The first full name with addresses wins. The one that had them last decides between failure and absence, since
 * the others often lead out of the cluster, to servers that fail or never answer.
 */
async function searchDns(host: string, last: Answer | undefined, signal: AbortSignal): Promise<Answer> {
  signal.throwIfAborted();
  const config = readResolverConfig();
  // A new one has no cache, and no timeouts shortened by earlier quick answers.
  const resolver = new Resolver({ timeout: config.timeout, tries: config.tries });
  const cancel = (): void => resolver.cancel();
  signal.addEventListener('abort', cancel);
  let goneTimer: NodeJS.Timeout | undefined;
  let failure: unknown;
  try {
    for (const name of fullNamesOf(host, config)) {
      const isLastFound = name === last?.foundAs;
      try {
        const addresses = await askDns(resolver, name, isLastFound ? last.addresses : undefined);
        if (addresses.length > 0) return { addresses, foundAs: name };
        if (isLastFound) goneTimer = setTimeout(cancel, REST_OF_SEARCH_TIMEOUT);
      } catch (error) {
        if (isLastFound) throw error;
        failure ??= error;
        if ((error as NodeJS.ErrnoException).code === 'ECANCELLED') break;
      }
      signal.throwIfAborted();
    }
    if (failure && !goneTimer) throw failure;
    return { addresses: [], foundAs: last?.foundAs };
  } finally {
    clearTimeout(goneTimer);
    signal.removeEventListener('abort', cancel);
  }
}

/** A family whose query fails keeps its `known` addresses. */
async function askDns(resolver: Resolver, name: string, known: string[] | undefined): Promise<string[]> {
  const failures: NodeJS.ErrnoException[] = [];
  const kept: string[] = [];
  const ask = (family: 4 | 6): Promise<string[]> =>
    resolver[`resolve${family}`](name)
      .catch(noneIfAbsent)
      .catch((error: Error) => {
        failures.push(error);
        kept.push(...(known ?? []).filter((address) => isIP(address) === family));
        return [];
      });
  const found = (await Promise.all([ask(4), ask(6)])).flat();
  if (found.length > 0) return [...found, ...kept];
  // Some servers fail every AAAA query, which must not keep a name's withdrawn IPv4 addresses in use.
  const areKnownGone = known !== undefined && kept.length === 0 && failures.length < 2;
  if (failures.length > 0 && !areKnownGone) throw failures[0];
  return [];
}

function noneIfAbsent(error: NodeJS.ErrnoException): never[] {
  if (NO_ADDRESS.has(error.code)) return [];
  throw error;
}
