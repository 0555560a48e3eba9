// What the machine's files say about finding a name. They are small, and are read for each look-up, as libc does.

import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { hostname } from 'node:os';

export interface ResolverConfig {
  search: string[];
  ndots: number;
  /** Milliseconds for the first try of a query. */
  timeout: number;
  tries: number;
}

/** Where names are looked for, in order, as nsswitch.conf(5) calls the places. Only Linux is ruled by that file. */
export function nameSources(): string[] {
  if (process.platform !== 'linux') return ['system'];
  const line = /^\s*hosts\s*:([^#\n]*)/m.exec(textOf('/etc/nsswitch.conf'));
  return line ? wordsOf(line[1]!) : ['files', 'dns'];
}

export function addressesInHostsFile(host: string): string[] {
  return textOf('/etc/hosts')
    .toLowerCase()
    .split('\n')
    .filter((line) => line.includes(host))
    .map((line) => wordsOf(line.replace(/#.*/, '')))
    .filter(([address = '', ...names]) => isIP(address) !== 0 && names.includes(host))
    .map(([address]) => address!);
}

/** With the defaults, bounds and environment variables of resolv.conf(5). c-ares reads the servers by itself. */
export function readResolverConfig(): ResolverConfig {
  const { LOCALDOMAIN, RES_OPTIONS = '' } = process.env;
  let search = [hostname().replace(/^[^.]*\.?/, '')];
  const options: string[] = [];
  for (const line of textOf('/etc/resolv.conf').split('\n')) {
    const [keyword, ...values] = wordsOf(line.replace(/[#;].*/, ''));
    if (keyword === 'search' || keyword === 'domain') search = values;
    else if (keyword === 'options') options.push(...values);
  }
  options.push(...wordsOf(RES_OPTIONS));
  const option = (name: string, fallback: number, min: number, max: number): number => {
    const value = Number(options.findLast((word) => word.startsWith(`${name}:`))?.slice(name.length + 1));
    return Number.isInteger(value) ? Math.min(max, Math.max(min, value)) : fallback;
  };
  return {
    search: (LOCALDOMAIN === undefined ? search : wordsOf(LOCALDOMAIN))
      .map((domain) => domain.replace(/^\.|\.$/g, ''))
      .filter(Boolean),
    ndots: option('ndots', 1, 0, 15),
    timeout: option('timeout', 5, 1, 30) * 1000,
    tries: option('attempts', 2, 1, 5),
  };
}

/** The names to ask for, in glibc's order. */
export function fullNamesOf(host: string, { search, ndots }: ResolverConfig): string[] {
  if (host.endsWith('.')) return [host];
  const searched = search.map((domain) => `${host}.${domain}.`);
  return host.split('.').length > ndots ? [`${host}.`, ...searched] : [...searched, `${host}.`];
}

/** A file that is missing or closed to Weir says nothing. Any other error, such as EMFILE, fails the look-up. */
function textOf(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (['ENOENT', 'EACCES', 'EPERM', 'EISDIR', 'ERR_ACCESS_DENIED'].includes(code)) return '';
    throw error;
  }
}

function wordsOf(text: string): string[] {
  return text.match(/\S+/g) ?? [];
}
