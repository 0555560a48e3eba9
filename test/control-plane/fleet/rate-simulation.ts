// Replicas that share one rate limit, on a virtual clock and a network that loses and delays messages.

import { UsageExchange } from '../../../src/control-plane/fleet/usage-exchange.ts';
import { FleetBuckets } from '../../../src/core/limits/fleet-buckets.ts';

const STEP = 10;
/** As in peer.ts, which follows real messages. */
const SILENT_AFTER = 1500;

export interface Scenario {
  replicas: number;
  requests: number;
  per: number;
  burst?: number;
  /** The chance that a message is lost, and that it takes up to a second. Each way. */
  loss?: number;
  lateness?: number;
  seed?: number;
}

export class RateSimulation {
  time = 0;
  replicas = [];
  /** Of the messages and answers that have been sent. */
  traffic = { messages: 0, bytes: 0 };

  private readonly scenario: Scenario;
  private readonly rule;
  private readonly due = new Map<number, (() => void)[]>();
  private readonly admitted = new Map<number, number[]>();
  private state: number;
  private started = 0;

  constructor(scenario: Scenario) {
    const { replicas, requests, per, burst = requests, seed = 1 } = scenario;
    this.scenario = scenario;
    this.rule = { rate: requests / per, burst };
    this.state = seed * 7919;
    for (let index = 0; index < replicas; index++) this.start(index);
  }

  random(): number {
    this.state = (this.state * 48_271) % 2_147_483_647;
    return this.state / 2_147_483_647;
  }

  /** A new process with empty buckets, in place of any that had this address. */
  start(index: number): void {
    const memory = FleetBuckets.allocate();
    // The salt, so that a run can be repeated.
    new Uint8Array(memory).set(
      Array.from({ length: 16 }, () => this.random() * 256),
      8,
    );
    const identity = { id: `replica-${this.started}`, startedAt: this.started++ };
    const replica = {
      identity,
      buckets: new FleetBuckets(memory),
      side: 0,
      movedAt: -Infinity,
      handle: undefined,
    };
    this.replicas[index] = replica;
    const statesOf = () =>
      this.replicas.map((other, address) => {
        const isSilent =
          other.side !== replica.side && this.time > Math.max(other.movedAt, replica.movedAt) + SILENT_AFTER;
        return {
          address: String(address),
          identity: other.identity,
          status: isSilent ? 'silent' : 'reachable',
        };
      });
    const peers = {
      ...identity,
      get states() {
        return statesOf();
      },
      serve: (_, schema, handle) => {
        replica.handle = (message) => handle(schema.parse(message));
      },
      ask: (address, _, message, schema, timeout) =>
        new Promise((resolve, reject) => {
          const other = this.replicas[address];
          this.after(timeout, () => reject('timeout'));
          this.carry(replica, other, message, (report) =>
            this.carry(other, replica, other.handle(report), (answer) => resolve(schema.parse(answer))),
          );
        }),
    };
    const exchange = new UsageExchange(peers, () => this.time);
    const limits = new Map([[1, { buckets: replica.buckets, rule: this.rule }]]);
    const tick = () => this.replicas[index] === replica && this.after(exchange.tick(limits), tick);
    this.after(this.random() * 400, tick);
  }

  /** Only replicas on the same side reach each other. */
  move(index: number, side: number): void {
    Object.assign(this.replicas[index], { side, movedAt: this.time });
  }

  request(client: number, replica: number): boolean {
    return this.replicas[replica].buckets.take(client, this.rule, this.time, this.random()) === 0;
  }

  /** One step's requests from a client that sends `perSecond`, at random times. `pick` gives each its replica. */
  offer(client: number, perSecond: number, pick = () => this.anyReplica()): number {
    const mean = (perSecond * STEP) / 1000;
    if (!this.admitted.has(client)) this.admitted.set(client, []);
    let offered = 0;
    const gap = () => -Math.log(this.random());
    for (let sum = gap(); sum < mean; sum += gap()) {
      offered++;
      if (this.request(client, pick())) this.admitted.get(client).push(this.time);
    }
    return offered;
  }

  anyReplica(): number {
    return Math.floor(this.random() * this.replicas.length);
  }

  async run(seconds: number, eachStep = () => {}): Promise<void> {
    for (const end = this.time + seconds * 1000; this.time < end; this.time += STEP) {
      for (const action of this.due.get(this.time) ?? []) action();
      this.due.delete(this.time);
      // The answers are charged.
      await Promise.resolve();
      eachStep();
    }
  }

  /** In the `seconds` that begin at the second `from`. */
  admittedOf(client: number, from: number, seconds = 60): number {
    return this.admitted.get(client).filter((time) => time >= from * 1000 && time < (from + seconds) * 1000)
      .length;
  }

  /** The least and the most admitted in any minute since the second `from`, over the stated rate. */
  minutesOf(client: number, from: number): [number, number] {
    const ratios = [];
    for (let second = from; (second + 60) * 1000 <= this.time; second++)
      ratios.push(this.admittedOf(client, second) / (this.rule.rate * 60_000));
    if (ratios.length === 0) throw new Error('no whole minute has passed');
    return [Math.min(...ratios), Math.max(...ratios)];
  }

  private carry(from, to, message, deliver): void {
    const { loss = 0, lateness = 0 } = this.scenario;
    const text = JSON.stringify(message);
    this.traffic.messages++;
    this.traffic.bytes += text.length;
    if (from.side !== to.side || this.random() < loss) return;
    this.after(this.random() < lateness ? this.random() * 1000 : 1, () => deliver(JSON.parse(text)));
  }

  private after(delay: number, action: () => void): void {
    const time = this.time + Math.max(1, Math.ceil(delay / STEP)) * STEP;
    if (!this.due.has(time)) this.due.set(time, []);
    this.due.get(time).push(action);
  }
}
