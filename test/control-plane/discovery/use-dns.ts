// Points this thread at a test's DNS server and gives it the test's files in /etc, which would otherwise need root.
// Preloaded into a gateway, it takes both from TEST_DNS.

import dns from 'node:dns';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { isIP } from 'node:net';

/** A file that is an Error cannot be read. Returns what undoes it all. */
export function useDns(server: string, files: Record<string, string | Error>): () => void {
  const { readFileSync } = fs;
  const { lookup } = dns;
  const { Resolver, lookup: promisedLookup } = dns.promises;

  class TestResolver extends Resolver {
    constructor(options?) {
      super(options);
      this.setServers([server]);
    }
  }

  /** Stands in for getaddrinfo, so that no name reaches the machine's own resolver. It searches no domains. */
  async function systemLookup(name: string, options?) {
    if (isIP(name)) return promisedLookup(name, options);
    if (name.endsWith('.localhost')) return [{ address: '127.0.0.2', family: 4 }];
    const resolver = new TestResolver();
    const [four, six] = await Promise.allSettled([resolver.resolve4(name), resolver.resolve6(name)]);
    const addresses = [...(four.value ?? []), ...(six.value ?? [])];
    if (addresses.length > 0) return addresses.map((address) => ({ address, family: isIP(address) }));
    // As glibc with a search list, which takes a refusal for absence.
    const code = four.reason.code === 'ESERVFAIL' ? 'EAI_AGAIN' : 'ENOTFOUND';
    throw Object.assign(new Error(code), { code });
  }

  fs.readFileSync = (path, options) => {
    if (files[path] instanceof Error) throw files[path];
    return files[path] ?? readFileSync(path, options);
  };
  dns.lookup = (name, options, done) => {
    if (isIP(name)) lookup(name, options, done);
    else systemLookup(name).then((found) => done(null, found), done);
  };
  Object.assign(dns.promises, { Resolver: TestResolver, lookup: systemLookup });
  syncBuiltinESMExports();
  return () => {
    fs.readFileSync = readFileSync;
    dns.lookup = lookup;
    Object.assign(dns.promises, { Resolver, lookup: promisedLookup });
    syncBuiltinESMExports();
  };
}

if (process.env.TEST_DNS) useDns(...JSON.parse(process.env.TEST_DNS));
