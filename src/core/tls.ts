// Certificates and keys as the main thread hands them to the pollers: PEM text that has been checked. Thousands of
// listeners or upstreams may use the same one, so they share both the text and what OpenSSL makes of it.

import { isIP, type Socket } from 'node:net';
import type {
  ConnectionOptions,
  PeerCertificate,
  SecureContext,
  SecureContextOptions,
  SecureVersion,
  TLSSocket,
} from 'node:tls';
import { getOrCreate } from './config/key-paths.ts';

export interface SharedPem {
  digest: string;
  /** In shared memory, which a message to a poller does not copy. */
  bytes: Uint8Array;
}

export interface KeyPair {
  cert: SharedPem;
  key: SharedPem;
}

export interface ContextSettings extends Partial<KeyPair> {
  ca: SharedPem | undefined;
  /** Only a server's. */
  minVersion?: SecureVersion;
}

export interface ServerCredentials {
  /** The first serves clients that ask for no name, or for one that none covers. */
  pairs: (KeyPair & { host?: string | undefined })[];
  clientCa: SharedPem | undefined;
}

export interface ClientCredentials extends Partial<KeyPair> {
  ca: SharedPem | undefined;
  serverName: string | undefined;
  subjectAltNames?: string[] | undefined;
  verify: boolean;
}

const DEFAULTS: ClientCredentials = { ca: undefined, serverName: undefined, verify: true };

/** A context lives for as long as any settings that have asked for it. */
const bySettings = new WeakMap<ContextSettings, SecureContext>();
const byDigests = new Map<string, WeakRef<SecureContext>>();
const collected = new FinalizationRegistry(
  (id: string) => byDigests.get(id)?.deref() ?? byDigests.delete(id),
);

export function sharedPem(text: string): SharedPem {
  const bytes = new Uint8Array(new SharedArrayBuffer(Buffer.byteLength(text)));
  bytes.set(Buffer.from(text));
  return {
    digest: process.getBuiltinModule('node:crypto').createHash('sha256').update(text).digest('hex'),
    bytes,
  };
}

export function textOf({ bytes }: SharedPem): string {
  return Buffer.from(bytes).toString();
}

export function contextOptions({ ca, cert, key, minVersion }: ContextSettings): SecureContextOptions {
  return {
    ca: ca && textOf(ca),
    cert: cert && textOf(cert),
    key: key && textOf(key),
    ...(minVersion && { minVersion, honorCipherOrder: true }),
  };
}

export function secureContextOf(settings: ContextSettings): SecureContext {
  return getOrCreate(bySettings, settings, ({ ca, cert, key, minVersion }) => {
    const id = [ca?.digest, cert?.digest, key?.digest, minVersion].join();
    const known = byDigests.get(id)?.deref();
    if (known) return known;
    const context = process.getBuiltinModule('node:tls').createSecureContext(contextOptions(settings));
    byDigests.set(id, new WeakRef(context));
    collected.register(context, id);
    return context;
  });
}

/** `targetName` is the host as configured. The address that it resolved to proves nothing. */
export function clientOptions(
  targetName: string,
  credentials: ClientCredentials = DEFAULTS,
): ConnectionOptions {
  const { checkServerIdentity } = process.getBuiltinModule('node:tls');
  const { serverName, subjectAltNames, verify } = credentials;
  const name = serverName ?? targetName.replace(/\.$/, '');
  return {
    secureContext: secureContextOf(credentials),
    // RFC 6066 §3: SNI carries no addresses.
    servername: isIP(name) === 0 ? name : '',
    rejectUnauthorized: verify,
    checkServerIdentity: (_, certificate) =>
      subjectAltNames ? checkAltNames(subjectAltNames, certificate) : checkServerIdentity(name, certificate),
  };
}

function checkAltNames(wanted: string[], certificate: PeerCertificate): Error | undefined {
  const parsed = new (process.getBuiltinModule('node:crypto').X509Certificate)(certificate.raw);
  // Node escapes a comma inside a name, so none can pass for two.
  const listed = parsed.subjectAltName?.split(', ') ?? [];
  const has = (name: string): boolean =>
    listed.includes(`${name.includes('://') ? 'URI' : 'DNS'}:${name}`) ||
    (isHostLike(name) && parsed.checkHost(name, { subject: 'never' }) !== undefined);
  if (wanted.some(has)) return undefined;
  const message = "the target's certificate has none of the subjectAltNames";
  return Object.assign(new Error(message), { code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
}

/** A certificate's `checkHost` throws on some text that is no host name. */
export function isHostLike(name: string): boolean {
  return /^[\w-][\w.-]*$/.test(name);
}

export function isTls(socket: Socket): socket is TLSSocket {
  return 'encrypted' in socket;
}
