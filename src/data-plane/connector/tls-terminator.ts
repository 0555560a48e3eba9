// Performs the TLS handshakes of one connector with one set of certificates. A renewal makes a new one.

import type { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import type { SecureContext, Server, TLSSocket } from 'node:tls';
import type { Logger } from 'pino';
import { getOrCreate } from '../../core/config/key-paths.ts';
import type { ConnectorTls } from '../../core/config/tls.ts';
import { hostName, isolatedHostOf } from '../../core/routing/hosts.ts';
import {
  type ContextSettings,
  contextOptions,
  isHostLike,
  type ServerCredentials,
  secureContextOf,
  textOf,
} from '../../core/tls.ts';
import { transportOf } from '../io/raw-socket.ts';

/** Node's own timeout starts anew with every byte, so the connector's sweep keeps the deadline instead. */
const NEVER = 2 ** 31 - 1;

export type TlsSettings = Pick<ConnectorTls, 'clientAuth' | 'minVersion' | 'http2'> & ServerCredentials;

export class TlsTerminator {
  readonly settings: TlsSettings;

  /** It never listens: it is handed the sockets that have been admitted. */
  private readonly server: Server;
  private readonly waiting = new WeakMap<Socket, (secured: TLSSocket) => void>();

  constructor(connector: string, settings: TlsSettings, log: Logger) {
    const { pairs, clientCa, clientAuth, minVersion, http2 } = settings;
    const choices = pairs.map((pair) => ({ ...pair, ca: clientCa, minVersion }));
    this.settings = settings;
    this.server = process.getBuiltinModule('node:tls').createServer({
      ...contextOptions(choices[0]!),
      ALPNProtocols: [...(http2 ? ['h2'] : []), 'http/1.1', 'http/1.0'],
      SNICallback: choices.length > 1 ? chooserAmong(choices) : undefined,
      requestCert: clientCa !== undefined,
      rejectUnauthorized: (clientAuth ?? 'required') === 'required',
      handshakeTimeout: NEVER,
    });
    const turnAway = (socket: TLSSocket, error: unknown): void => {
      log.debug({ connector, client: socket.remoteAddress, error }, 'a TLS handshake failed');
      socket.destroy();
    };
    this.server.on('tlsClientError', ({ code, message }: NodeJS.ErrnoException, socket) =>
      turnAway(socket, socket.authorizationError ?? code ?? message),
    );
    this.server.on('secureConnection', (socket) => {
      // Asking also clears the error that a bad signature leaves in OpenSSL, which would fail the next read.
      const hasBadCertificate =
        clientCa !== undefined && !socket.authorized && socket.getPeerX509Certificate();
      if (hasBadCertificate && clientAuth === 'optional') {
        turnAway(socket, socket.authorizationError);
        return;
      }
      // Each renegotiation would cost a handshake that no limit counts.
      socket.disableRenegotiation();
      const transport = transportOf(socket);
      const onSecure = this.waiting.get(transport)!;
      this.waiting.delete(transport);
      onSecure(socket);
    });
  }

  /** A failed handshake closes `socket`. `onSecure` has to listen for errors at once. */
  secure(socket: Socket, onSecure: (secured: TLSSocket) => void): void {
    this.waiting.set(socket, onSecure);
    this.server.emit('connection', socket);
  }
}

type Choice = ServerCredentials['pairs'][number] & ContextSettings;
type Chooser = (name: string, done: (error: null, context?: SecureContext) => void) => void;

/**
 * A name that some pairs have as their `host` gets one of those. A certificate for the very name wins over a
 * wildcard. If none is found, the server's own is used.
 */
function chooserAmong(choices: Choice[]): Chooser {
  const crypto = process.getBuiltinModule('node:crypto');
  const hosts = choices.flatMap(({ host }) => host ?? []);
  // Parsed on first use: a Gateway may have a thousand, and a renewal of one replaces them all.
  const certificates = new Map<string, X509Certificate>();
  const certificateOf = ({ cert }: Choice): X509Certificate =>
    getOrCreate(certificates, cert.digest, () => new crypto.X509Certificate(textOf(cert)));

  function contextFor(name: string): SecureContext | undefined {
    const host = isolatedHostOf(hosts, hostName(name));
    const fitting = choices.filter((choice) => choice.host === host);
    const covering = (wildcards: boolean): Choice | undefined =>
      fitting.find((choice) => certificateOf(choice).checkHost(name, { wildcards }));
    const chosen = covering(false) ?? covering(true) ?? (host === undefined ? undefined : fitting[0]);
    return chosen && secureContextOf(chosen);
  }
  return (name, done) => done(null, isHostLike(name) ? contextFor(name) : undefined);
}
