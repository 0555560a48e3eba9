// Many clients that each send the same bytes and then wait, without reading more than the start of an answer.

import { connect, type Socket } from 'node:net';
import { connect as connectTls, createSecureContext } from 'node:tls';
import { resetSocket } from '../../../src/data-plane/io/raw-socket.ts';

export interface Target {
  host: string;
  port: number;
  /** With TLS, the protocol to ask for. */
  alpn?: 'http/1.1' | 'h2';
}

/** More would overflow the kernel's backlog, and wait seconds for the retry. */
const CONNECTING_AT_ONCE = 64;

export class Crowd {
  private readonly sockets: Socket[] = [];
  private readonly secureContext = createSecureContext();

  async add(target: Target, count: number, bytes: Buffer): Promise<void> {
    let left = count;
    const connectInTurn = async () => {
      while (left-- > 0) await this.addOne(target, bytes);
    };
    await Promise.all(Array.from({ length: CONNECTING_AT_ONCE }, connectInTurn));
  }

  /** From the `count` latest clients, which have no TLS. */
  sendMore(count: number, bytes: Buffer): void {
    for (const socket of this.sockets.slice(-count)) socket.write(bytes);
  }

  leave(): void {
    for (const socket of this.sockets.splice(0)) resetSocket(socket);
  }

  private addOne({ host, port, alpn }: Target, bytes: Buffer): Promise<void> {
    const plain = connect({ host, port, allowHalfOpen: true }).on('error', () => {});
    this.sockets.push(plain);
    const { secureContext } = this;
    const socket = alpn
      ? connectTls({ socket: plain, secureContext, ALPNProtocols: [alpn], rejectUnauthorized: false })
      : plain;
    return new Promise((resolve) => {
      socket.on('error', () => resolve()).on('close', () => resolve());
      socket.once(alpn ? 'secureConnect' : 'connect', () => {
        socket.write(bytes);
        resolve();
      });
    });
  }
}
