// The way between replicas. Messages go as JSON and pass the real schemas, and may be late, lost or cut off.

import type { Random } from '../../../../bench/overload/spreads.ts';
import type { Timeline } from './timeline.ts';

interface Host {
  topics: Map<string, (message: unknown) => { members?: number }>;
  /** Runs the work now, after a pause, or never if the process has died. */
  run(work: () => void): void;
}

export class Network {
  /** What DNS says. */
  addresses: string[] = [];
  readonly hosts = new Map<string, Host>();
  /** Addresses that keep silent. At any other without a host, the connection is refused. */
  readonly silent = new Set<string>();
  /** Hosts reach only those on the same side. */
  readonly sides = new Map<string, number>();
  /** The shares of messages that are lost, and that come up to a second late. */
  lost = 0;
  late = 0;
  readonly traffic = { requests: 0, bytes: 0 };
  private readonly timeline: Timeline;
  private readonly random: Random;

  constructor(timeline: Timeline, random: Random) {
    this.timeline = timeline;
    this.random = random;
  }

  join(address: string, run: Host['run']) {
    const topics = new Map();
    const network = this;
    this.hosts.set(address, { topics, run });
    return {
      id: this.random().toString(36).slice(2).padEnd(16, '0'),
      get addresses() {
        return network.addresses;
      },
      serve: (topic, schema, handle) => void topics.set(topic, (message) => handle(schema.parse(message))),
      ask: (to, topic, message, schema, timeout) =>
        new Promise<never>((resolve, reject) => {
          const settle = (how, value) =>
            run(() => {
              how(value);
              this.timeline.settled();
            });
          this.timeline.after(timeout, () => settle(reject, new Error('timed out')));
          this.traffic.requests++;
          this.carry(address, to, message, (request) =>
            this.deliver(to, topic, request, (answer) =>
              this.carry(to, address, answer, ({ value, error }) =>
                error ? settle(reject, error) : settle(resolve, schema.parse(value)),
              ),
            ),
          );
        }),
    };
  }

  private deliver(to: string, topic: string, request: unknown, reply: (answer: unknown) => void) {
    const host = this.hosts.get(to);
    if (!host) return reply({ error: { code: 'ECONNREFUSED' } });
    host.run(() => {
      const handle = host.topics.get(topic);
      try {
        reply(handle ? { value: handle(request) } : { error: { status: 404 } });
      } catch (error) {
        if (error.name === 'ZodError') throw error;
        reply({ error: { status: 409 } });
      }
    });
  }

  private carry(from: string, to: string, message: unknown, arrive: (message) => void) {
    const text = JSON.stringify(message);
    this.traffic.bytes += text.length;
    const isCut = this.sides.get(from) !== this.sides.get(to) || this.silent.has(to);
    if (isCut || this.random() < this.lost) return;
    const delay = 0.3 + this.random() + (this.random() < this.late ? 1000 * this.random() : 0);
    this.timeline.after(delay, () => arrive(JSON.parse(text)));
  }
}
