// The service behind the proxies: a number of workers, an unbounded queue, and no cancelling.
import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { HOST } from '../service.ts';
import { type Random, seededRandom } from './spreads.ts';

const RESPONSE: Buffer = Buffer.from('HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\ndone');
const HEAD_END: Buffer = Buffer.from('\r\n\r\n');

export class MockService {
  /** How long each request took a worker. */
  readonly serviceTimes: number[] = [];
  /** The most requests that were running or waiting at once. */
  peak = 0;
  private workers: number;
  private readonly serviceTime: (random: Random) => number;
  private readonly random: Random = seededRandom(1);
  private readonly server: Server = createServer({ noDelay: true }, (socket) => this.serve(socket));
  private readonly queue: { socket: Socket; arrivedAt: number }[] = [];
  private taken = 0;
  private busy = 0;

  constructor(workers: number, serviceTime: (random: Random) => number) {
    this.workers = workers;
    this.serviceTime = serviceTime;
  }

  async listen(): Promise<URL> {
    await once(this.server.listen({ port: 0, host: HOST, backlog: 4096 }), 'listening');
    return new URL(`http://${HOST}:${(this.server.address() as AddressInfo).port}`);
  }

  setWorkers(workers: number): void {
    this.workers = workers;
    this.work(performance.now());
  }

  close(): void {
    this.workers = 0;
    this.server.close();
  }

  /** Requests have no body and are not pipelined, so one is complete when a read ends its head. */
  private serve(socket: Socket): void {
    let tail: Buffer | undefined;
    socket.on('error', () => socket.destroy());
    socket.on('data', (piece: Buffer) => {
      tail = (tail ? Buffer.concat([tail, piece]) : piece).subarray(-HEAD_END.length);
      if (!tail.equals(HEAD_END)) return;
      tail = undefined;
      const arrivedAt: number = performance.now();
      this.queue.push({ socket, arrivedAt });
      this.peak = Math.max(this.peak, this.busy + this.queue.length - this.taken);
      this.work(arrivedAt);
    });
  }

  /** `freeAt` is when the worker was due to be free, so that late timers cost no capacity. */
  private work(freeAt: number): void {
    while (this.busy < this.workers && this.taken < this.queue.length) {
      const { socket, arrivedAt } = this.queue[this.taken]!;
      delete this.queue[this.taken++];
      const serviceTime: number = this.serviceTime(this.random);
      const doneAt: number = Math.max(freeAt, arrivedAt) + serviceTime;
      this.serviceTimes.push(serviceTime);
      this.busy++;
      const finish = (): void => {
        this.busy--;
        if (socket.writable) socket.write(RESPONSE);
        this.work(doneAt);
      };
      setTimeout(finish, Math.max(1, Math.ceil(doneAt - performance.now())));
    }
  }
}
