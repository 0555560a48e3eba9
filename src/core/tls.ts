// Certificates and keys as the main thread hands them to the pollers: PEM text that has been checked.

import { isIP, type Socket } from 'node:net';
import type { ConnectionOptions, SecureContext, TLSSocket } from 'node:tls';

export interface KeyPair {
  cert: string;
  key: string;
}

export interface ServerCredentials {
  /** The first serves clients that ask for no name, or for one that none covers. */
  pairs: KeyPair[];
  clientCa: string | undefined;
}

export interface ClientCredentials extends Partial<KeyPair> {
  ca: string | undefined;
  serverName: string | undefined;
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
  const { ca, cert, key, serverName, verify } = credentials;
  if (!contexts.has(credentials)) contexts.set(credentials, createSecureContext({ ca, cert, key }));
  const name = serverName ?? targetName.replace(/\.$/, '');
  return {
    secureContext: contexts.get(credentials),
    // RFC 6066 §3: SNI carries no addresses.
    servername: isIP(name) === 0 ? name : '',
    rejectUnauthorized: verify,
    checkServerIdentity: (_, certificate) => checkServerIdentity(name, certificate),
  };
}

export function isTls(socket: Socket): socket is TLSSocket {
  return 'encrypted' in socket;
}
