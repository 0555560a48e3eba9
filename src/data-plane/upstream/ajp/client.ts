// What an AJP server is told about the client of a request.

import type { TLSSocket } from 'node:tls';
import { schemeOf } from '../../../core/routing/forwarded.ts';
import type { Client, ClientTls } from '../../../protocols/ajp/writer.ts';
import type { Exchange } from '../../exchange/exchange.ts';

const KEY_SIZE = /_(128|256)_|(CHACHA20)/;

/** A connection's facts do not change, since renegotiation is off. */
const described = new WeakMap<TLSSocket, ClientTls>();

export function clientOf({ clientAddress: address, peer, request }: Exchange): Client {
  const isSecure = schemeOf(request) === 'https';
  // Behind a trusted proxy, the connection's port and certificate are the proxy's.
  if (address !== peer.address) return { address, isSecure };
  return { address, isSecure, port: peer.port, tls: peer.tls && describeTls(peer.tls) };
}

function describeTls(socket: TLSSocket): ClientTls | undefined {
  if (socket.destroyed || described.has(socket)) return described.get(socket);
  const cipher = socket.getCipher().standardName;
  const size = KEY_SIZE.exec(cipher);
  const tls = {
    protocol: socket.getProtocol() ?? '',
    cipher,
    keySize: size ? Number(size[1] ?? 256) : undefined,
    certificate: socket.authorized ? socket.getPeerX509Certificate()?.toString() : undefined,
  };
  described.set(socket, tls);
  return tls;
}
