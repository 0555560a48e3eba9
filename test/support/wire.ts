// One end of a TCP connection, byte for byte: a raw client, or a raw upstream's side of an exchange.

import { once } from 'node:events';
import { createConnection, type Socket } from 'node:net';
import { cleanUp } from './cleanup.ts';
import { Message, takeBody } from './message.ts';
import { until } from './until.ts';

/** Bytes are latin1 text throughout. Each `read…` consumes what it returns. */
export class Wire {
  readonly socket: Socket;
  /** What has arrived and has not been read yet. */
  unread = '';
  /** Whether the peer has sent its FIN or a reset. */
  ended = false;
  error: NodeJS.ErrnoException | undefined;

  constructor(socket: Socket) {
    this.socket = socket.setNoDelay().setEncoding('latin1');
    socket.on('data', (text) => (this.unread += text));
    socket.on('error', (error) => (this.error = error));
    socket.on('end', () => (this.ended = true));
    socket.on('close', () => (this.ended = true));
  }

  write(bytes: string | Buffer): this {
    this.socket.write(bytes, 'latin1');
    return this;
  }

  /** Sends a FIN and goes on reading. */
  halfClose(): this {
    this.socket.end();
    return this;
  }

  reset(): void {
    this.socket.resetAndDestroy();
  }

  /** Everything up to and including `text`. */
  readThrough(text: string): Promise<string> {
    return this.#until(JSON.stringify(text), () => {
      const at = this.unread.indexOf(text);
      return at >= 0 && this.#take(at + text.length);
    });
  }

  /** A request's or a response's head, leaving any body unread. */
  async readHead(): Promise<Message> {
    return new Message((await this.readThrough('\r\n\r\n')).slice(0, -4));
  }

  /** The body that belongs to `head`, which is filled in and returned. */
  async readBody(head: Message): Promise<Message> {
    this.#take(await this.#until('the whole body', () => takeBody(head, this.unread, this.ended)));
    return head;
  }

  /** A whole request or response. An interim response counts as one; for HEAD, use `readHead`. */
  async readMessage(): Promise<Message> {
    return this.readBody(await this.readHead());
  }

  async readMessages(count: number): Promise<Message[]> {
    const messages: Message[] = [];
    while (messages.length < count) messages.push(await this.readMessage());
    return messages;
  }

  /** Waits for the peer to close, and returns whatever was left. */
  readToClose(): Promise<string> {
    return this.#until('the peer to close', () => this.ended && this.#take(this.unread.length));
  }

  #take(length: number): string {
    const taken = this.unread.slice(0, length);
    this.unread = this.unread.slice(length);
    return taken;
  }

  #until<T>(what: string, probe: () => T | undefined | false): Promise<T> {
    const describe = () => `${what}; unread: ${JSON.stringify(this.unread.slice(0, 500))}`;
    return until(() => {
      const result = probe();
      if (this.ended && (result === undefined || result === false)) {
        throw new Error(`The connection ended (${this.error?.code ?? 'FIN'}) before ${describe()}`);
      }
      return result;
    }, describe);
  }
}

/** A client that closes when the server does, unless `allowHalfOpen` is set. */
export async function connect(to: { host: string; port: number }, { allowHalfOpen = false } = {}) {
  const socket = createConnection({ host: to.host, port: to.port, allowHalfOpen });
  cleanUp(() => socket.destroy());
  const wire = new Wire(socket);
  await once(socket, 'connect');
  return wire;
}

/** Opens a connection and writes `bytes` to it. */
export async function send(to: { host: string; port: number }, bytes: string | Buffer): Promise<Wire> {
  return (await connect(to)).write(bytes);
}

/** Sends `bytes` on a new connection and reads one response. */
export async function ask(to: { host: string; port: number }, bytes: string | Buffer): Promise<Message> {
  return (await send(to, bytes)).readMessage();
}
