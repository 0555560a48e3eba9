// Open-loop load: requests leave on a Poisson schedule, whatever became of the earlier ones.
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { HOST } from '../service.ts';
import { exponential, type Random, seededRandom } from './spreads.ts';

const REQUEST: Buffer = Buffer.from('GET / HTTP/1.1\r\nHost: bench\r\n\r\n');
const READ_BUFFER: Buffer = Buffer.alloc(16 * 1024);
const TICK_MS = 2;

export class Clients {
  /** Requests a second. */
  rate: number;
  /** Each replica's part of the traffic, on any scale. */
  weights: number[];
  /** Gives the bytes of each request. */
  request: () => Buffer | string = () => REQUEST;
  sent = 0;
  /** For each second, the latencies of the 200s that arrived in time. Latency counts from when a request was due. */
  readonly answers: number[][] = [];
  /** How long after it was due each request left. */
  readonly lateness: number[] = [];
  private readonly portOf: (replica: number) => number;
  private readonly timeout: number;
  private readonly random: Random = seededRandom(2);
  /** By port. */
  private readonly idle = new Map<number, Socket[]>();
  /** When each request was due, in the order of sending. */
  private readonly waiting = new Map<Socket, number>();
  private startedAt = 0;

  constructor(rate: number, weights: number[], timeout: number, portOf: (replica: number) => number) {
    this.rate = rate;
    this.weights = weights;
    this.timeout = timeout;
    this.portOf = portOf;
  }

  /** Sends for that long, and then waits for the last answers. */
  run(seconds: number): Promise<void> {
    this.startedAt = performance.now();
    const end: number = this.startedAt + seconds * 1000;
    let dueAt: number = this.startedAt;
    return new Promise((resolve) => {
      const timer: NodeJS.Timeout = setInterval(() => {
        const now: number = performance.now();
        for (; dueAt <= now && dueAt < end; dueAt += (1000 * exponential(this.random)) / this.rate)
          this.send(dueAt);
        this.giveUp(now);
        if (now < end || this.waiting.size > 0) return;
        clearInterval(timer);
        for (const socket of [...this.idle.values()].flat()) socket.destroy();
        resolve();
      }, TICK_MS);
    });
  }

  /** Resolves at that second of the run. */
  until(second: number): Promise<void> {
    return sleep(Math.max(0, this.startedAt + second * 1000 - performance.now()));
  }

  private send(dueAt: number): void {
    const port: number = this.portOf(this.pickReplica());
    if (!this.idle.has(port)) this.idle.set(port, []);
    const idle: Socket[] = this.idle.get(port)!;
    const socket: Socket = idle.pop() ?? this.open(port, idle);
    this.waiting.set(socket, dueAt);
    socket.write(this.request());
    this.sent++;
    this.lateness.push(performance.now() - dueAt);
  }

  private pickReplica(): number {
    let left: number = this.random() * this.weights.reduce((sum, weight) => sum + weight);
    let replica = 0;
    for (; left >= this.weights[replica]!; replica++) left -= this.weights[replica]!;
    return replica;
  }

  /** With an ordinary close, as a real client does. */
  private giveUp(now: number): void {
    for (const [socket, dueAt] of this.waiting) {
      if (now - dueAt < this.timeout) break;
      this.waiting.delete(socket);
      socket.destroy();
    }
  }

  private open(port: number, idle: Socket[]): Socket {
    let text = '';
    const callback = (bytes: number): boolean => {
      text += READ_BUFFER.toString('latin1', 0, bytes);
      const headEnd: number = text.indexOf('\r\n\r\n');
      const length = Number(/content-length: (\d+)/i.exec(text)?.[1] ?? 0);
      if (headEnd === -1 || text.length < headEnd + 4 + length) return true;
      if (text.startsWith('200', 9)) this.countAnswer(this.waiting.get(socket)!);
      this.waiting.delete(socket);
      if (/connection: close/i.test(text)) socket.destroy();
      else idle.push(socket);
      text = '';
      return true;
    };
    const drop = (): void => {
      this.waiting.delete(socket);
      if (idle.includes(socket)) idle.splice(idle.indexOf(socket), 1);
    };
    const socket: Socket = connect({
      host: HOST,
      port,
      noDelay: true,
      onread: { buffer: READ_BUFFER, callback },
    });
    return socket.on('end', drop).on('error', drop);
  }

  private countAnswer(dueAt: number): void {
    const now: number = performance.now();
    if (now - dueAt > this.timeout) return;
    const second: number = Math.floor((now - this.startedAt) / 1000);
    while (this.answers.length <= second) this.answers.push([]);
    this.answers[second]!.push(now - dueAt);
  }
}
