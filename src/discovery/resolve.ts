// Finds a name's addresses.

import { lookup } from 'node:dns';
import { promisify } from 'node:util';

const MAX_ADDRESSES = 1024;
const LOOPBACK = /^(?:127\.|::1$)/;

/** Through the system's resolver, so that search domains and the hosts file apply. Rejects if there are none. */
export async function addressesOf(name: string): Promise<string[]> {
  const answers = await promisify(lookup)(name, { all: true });
  if (answers.length === 0) throw new Error('the name has no address');
  const addresses = [...new Set(answers.map(({ address }) => address))].sort();
  // Loopback in both families is one server that may listen on only one. Connecting by name tries both.
  const isOneServer =
    addresses.includes('::1') && addresses.length === 2 && addresses.every((one) => LOOPBACK.test(one));
  return isOneServer ? [name] : addresses.slice(0, MAX_ADDRESSES);
}
