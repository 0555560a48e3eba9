// Opens sockets to one address of an upstream, plain or TLS, set up for a proxy's needs.

import { isIP, type LookupFunction, Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { type Endpoint, hostOf, isHttps, portOf } from './endpoint.ts';
import type { ClientCredentials } from './tls.ts';
import { clientOptions, isTls } from './tls.ts';

/** As ALPN names them. */
type Protocol = 'http/1.1' | 'h2';

export class Dialer {
  private readonly address: { host: string; port: number; autoSelectFamily: true; lookup: LookupFunction };
  /** Only for an https:// target. */
  private readonly tlsName: string | undefined;
  private readonly credentials: () => ClientCredentials | undefined;

  /** `credentials` is asked for each connection, as they may have been renewed. */
  constructor(
    { origin, address, loopbacks = [] }: Endpoint,
    credentials: () => ClientCredentials | undefined,
  ) {
    // Node asks only about a name, and is told what is known: no connection waits for a resolver.
    const known = loopbacks.map((loopback) => ({ address: loopback, family: isIP(loopback) }));
    const lookup: LookupFunction = (_name, _options, done) => process.nextTick(done, null, known);
    this.address = { host: address, port: portOf(origin), autoSelectFamily: true, lookup };
    this.tlsName = isHttps(origin) ? hostOf(origin) : undefined;
    this.credentials = credentials;
  }

  dial(protocol: Protocol): Socket {
    const { address, tlsName } = this;
    if (tlsName === undefined) return new Socket({ noDelay: true }).connect(address);
    const options = { ...address, ...clientOptions(tlsName, this.credentials()) };
    const socket = process.getBuiltinModule('node:tls').connect({ ...options, ALPNProtocols: [protocol] });
    if (protocol === 'h2') socket.once('secureConnect', () => requireHttp2(socket));
    return socket.setNoDelay();
  }
}

/** With TLS, that is when the target's certificate has passed. */
export function onceConnected(socket: Socket, listener: () => void): void {
  socket.once(isTls(socket) ? 'secureConnect' : 'connect', listener);
}

/** RFC 9113 §3.3: over TLS, HTTP/2 is never presumed. */
function requireHttp2(socket: TLSSocket): void {
  if (socket.alpnProtocol === 'h2') return;
  socket.destroy(Object.assign(new Error('the target did not agree to HTTP/2'), { code: 'EPROTO' }));
}
