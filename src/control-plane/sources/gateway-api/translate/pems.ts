// Certificates from Secrets and authorities from ConfigMaps, under the names that resources give in place of files.

import { FROM_CLUSTER } from '../../../../core/config/values.ts';
import { isPlainKey } from '../../../kubernetes/object.ts';
import { checkAuthorities, checkKeyPair, type Pem } from '../../certificates/pem.ts';
import type { Reference } from '../objects.ts';
import { type Fault, fault, isFault } from './conditions.ts';
import { checkGrant, describeKind, type Referrer, refersTo, targetKey } from './references.ts';
import { memoized, type View } from './view.ts';

/** OpenSSL's form of each one that is in use takes several times this, in every poller. */
const MAX_KEY_PAIR_KB = 32;
const MAX_AUTHORITIES_KB = 256;

interface Named {
  name: string;
}

/** Each place has its own reasons for a reference that is of no use. */
interface Reasons {
  invalid: string;
  wrongKind: string;
}

export function keyPairOf(view: View, from: Referrer, reference: Reference, reason: string): Named | Fault {
  if (!refersTo(reference, '', 'Secret'))
    return fault(reason, `A certificate comes from a Secret, not from a ${describeKind(reference)}.`);
  const key = targetKey(reference, from.namespace);
  return checkGrant(view, from, 'Secret', key) ?? named(secretPem(view, key), reason);
}

/** One bundle of those that are good, and the first fault among the others. */
export function authoritiesOf(
  view: View,
  from: Referrer,
  references: Reference[],
  { invalid, wrongKind }: Reasons,
): { name: string | undefined; fault: Fault | undefined } {
  const results = references.map((reference) => {
    if (!refersTo(reference, '', 'ConfigMap'))
      return fault(wrongKind, `An authority comes from a ConfigMap, not from a ${describeKind(reference)}.`);
    const key = targetKey(reference, from.namespace);
    // With a comma, it would pass for a list of keys.
    if (!isPlainKey(key)) return fault(invalid, `No ConfigMap can have the name ${reference.name}.`);
    const found = checkGrant(view, from, 'ConfigMap', key) ?? named(configMapsPem(view, key), invalid);
    return isFault(found) ? found : { key };
  });
  const keys = results.flatMap((result) => (isFault(result) ? [] : result.key));
  if (keys.length === 0) return { name: undefined, fault: results.find(isFault) };
  const bundle = named(configMapsPem(view, keys.join()), invalid);
  return isFault(bundle) ? { name: undefined, fault: bundle } : { ...bundle, fault: results.find(isFault) };
}

/** All that the last translation has come across. */
export function pemsIn(view: View): Map<string, Pem> {
  const found = [...view.resultsOf(secretPem), ...view.resultsOf(configMapsPem)];
  return new Map(found.flatMap(({ name, pem }) => (typeof pem === 'string' ? [] : [[name, pem]])));
}

interface Checked extends Named {
  /** Or why there is none. */
  pem: Pem | string;
}

const secretPem = memoized((view, key: string) =>
  checked(`secrets/${key}`, () => {
    const data = view.get('Secret', key)?.data;
    if (!data) throw new Error(`There is no Secret ${key} of the type kubernetes.io/tls`);
    const decode = (entry: string): string => Buffer.from(data[entry] ?? '', 'base64').toString();
    const pair = { cert: decode('tls.crt'), key: decode('tls.key') };
    requireSmall(pair.cert + pair.key, MAX_KEY_PAIR_KB, `The Secret ${key}`);
    return checkKeyPair(pair, `tls.crt of the Secret ${key}`, `tls.key of the Secret ${key}`);
  }),
);

const configMapsPem = memoized((view, keys: string) =>
  checked(`configmaps/${keys}`, () => {
    const texts = keys.split(',').map((key) => view.get('ConfigMap', key)?.data?.['ca.crt']);
    if (texts.includes(undefined)) throw new Error(`There is no ConfigMap ${keys} with the key ca.crt`);
    const bundle = texts.join('\n');
    requireSmall(bundle, MAX_AUTHORITIES_KB, `ca.crt of the ConfigMap ${keys}`);
    return checkAuthorities(bundle, `ca.crt of the ConfigMap ${keys}`);
  }),
);

function requireSmall(text: string, maxKb: number, subject: string): void {
  if (text.length > maxKb * 1024) throw new Error(`${subject} holds more than ${maxKb} KB`);
}

function checked(path: string, check: () => Pem): Checked {
  const name = FROM_CLUSTER + path;
  try {
    return { name, pem: check() };
  } catch (error) {
    return { name, pem: `${(error as Error).message}.` };
  }
}

function named({ name, pem }: Checked, reason: string): Named | Fault {
  return typeof pem === 'string' ? fault(reason, pem) : { name };
}
