// Certificates and keys as the main thread hands them to the pollers: PEM text that has been checked.

import { isIP, type Socket } from 'node:net';
import type { ConnectionOptions, PeerCertificate, SecureContext, TLSSocket } from 'node:tls';

export interface KeyPair {
  cert: string;
  key: string;
}

export interface ServerCredentials {
  /** The first serves clients that ask for no name, or for one that none covers. */
  pairs: (KeyPair & { host?: string | undefined })[];
  clientCa: string | undefined;
}

export interface ClientCredentials extends Partial<KeyPair> {
  ca: string | undefined;
  serverName: string | undefined;
  subjectAltNames?: string[] | undefined;
  verify: boolean;
}

const DEFAULTS: ClientCredentials = { ca: undefined, serverName: undefined, verify: true };

const contexts = new WeakMap<ClientCredentials, SecureContext>();

/** `targetName` is the host as configured. The address that it resolved to proves nothing. */
export function clientOptions(
  targetName: string,
  credentials: ClientCredentials = DEFAULTS,
): ConnectionOptions {
  const { checkServerIdentity, createSecureContext } = process.getBuiltinModule('node:tls');
  const { ca, cert, key, serverName, subjectAltNames, verify } = credentials;
  if (!contexts.has(credentials)) contexts.set(credentials, createSecureContext({ ca, cert, key }));
  const name = serverName ?? targetName.replace(/\.$/, '');
  return {
    secureContext: contexts.get(credentials),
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
