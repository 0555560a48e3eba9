// Open-loop load: requests leave on a Poisson schedule, whatever became of the earlier ones.
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { exponential, seededRandom } from './spreads.ts';

export interface Outcome {
  /** When the schedule said to send it. Latency counts from then. */
  dueAt: number;
  /** 0 if the client gave up or the connection failed. */
  status: number;
  latency: number;
}

const REQUEST = 'GET / HTTP/1.1\r\nHost: bench\r\n\r\n';

export class Clients {
  readonly outcomes: Outcome[] = [];
  private readonly url: URL;
  private readonly patience: number;
  private readonly random = seededRandom(2);
  private readonly idle: Socket[] = [];
  /** In the order of sending. */
  private readonly waiting = new Map<Socket, number>();

  constructor(url: string, patience: number) {
    this.url = new URL(url);
    this.patience = patience;
  }

  async run(perSecond: number, seconds: number): Promise<void> {
    const end = performance.now() + seconds * 1000;
    for (let dueAt = performance.now(); dueAt < end; await sleep(1)) {
      for (
        ;
        dueAt <= performance.now() && dueAt < end;
        dueAt += (1000 * exponential(this.random)) / perSecond
      ) {
        const socket = this.idle.pop() ?? this.open();
        this.waiting.set(socket, dueAt);
        socket.write(REQUEST);
      }
      this.giveUp();
    }
  }

  async close(): Promise<void> {
    for (; this.waiting.size > 0; await sleep(1)) this.giveUp();
    for (const socket of this.idle.splice(0)) socket.destroy();
  }

  /** With an ordinary close, as a real client does. */
  private giveUp(): void {
    for (const [socket, dueAt] of this.waiting) {
      if (performance.now() - dueAt < this.patience) break;
      this.settle(socket, 0);
      socket.destroy();
    }
  }

  private open(): Socket {
    const socket = connect({ host: this.url.hostname, port: Number(this.url.port), noDelay: true });
    let text = '';
    socket.setEncoding('latin1').on('data', (piece: string) => {
      text += piece;
      const headEnd = text.indexOf('\r\n\r\n');
      const length = Number(/content-length: (\d+)/i.exec(text)?.[1] ?? 0);
      if (headEnd === -1 || text.length < headEnd + 4 + length) return;
      this.settle(socket, Number(text.slice(9, 12)));
      if (/connection: close/i.test(text)) socket.destroy();
      else this.idle.push(socket);
      text = '';
    });
    const drop = (): void => {
      this.settle(socket, 0);
      if (this.idle.includes(socket)) this.idle.splice(this.idle.indexOf(socket), 1);
    };
    return socket.on('end', drop).on('error', drop);
  }

  private settle(socket: Socket, status: number): void {
    const dueAt = this.waiting.get(socket);
    if (dueAt === undefined) return;
    const latency = performance.now() - dueAt;
    this.waiting.delete(socket);
    this.outcomes.push({ dueAt, status: latency <= this.patience ? status : 0, latency });
  }
}
