// How Weir presents itself to an https:// target and what it demands of it, in requests and health checks alike.

import { isIP } from 'node:net';
import type { ConnectionOptions, SecureContext } from 'node:tls';
import type { ClientCredentials } from './credentials.ts';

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
