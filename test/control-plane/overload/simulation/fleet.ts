// A seeded model of replicas in front of one service, on a virtual clock. Arrivals are open-loop and Poisson.

import { exponential, type Random, SPREADS, seededRandom } from '../../../../bench/overload/spreads.ts';
import type { LimitSettings } from '../../../../src/control-plane/overload/upstream-control.ts';
import { Network } from './network.ts';
import { Replica } from './replica.ts';
import { type Kind, Service } from './service.ts';
import { Timeline } from './timeline.ts';

export interface Setup extends Partial<LimitSettings> {
  replicas?: number;
  /** Whether they are told of each other. */
  peers?: boolean;
  kind?: Kind;
  /** The shape of the service time, by name or as a function with a mean of 1. */
  spread?: string | ((random: Random) => number);
  /** Clients give up after this many mean service times. */
  clientTimeout?: number;
  /** Each wall clock is off by up to this much, either way. */
  skew?: number;
  seed?: number;
}

export interface Load {
  workers: number;
  /** The mean service time, in milliseconds. */
  service: number;
  /** Arrivals as a multiple of capacity. */
  load: number;
}

export class Fleet {
  readonly timeline = new Timeline();
  readonly network: Network;
  readonly service: Service;
  readonly replicas: Replica[] = [];
  /** Each replica's part of the traffic. The first gets the most. */
  weights: number[];
  private readonly setup: Setup;
  private readonly random: Random;
  private settings: LimitSettings;
  private load: Load;
  private outcomes = [];
  private started = 0;
  /** What each arrival found in flight. */
  private found: number[] = [];

  constructor(setup: Setup = {}) {
    const { replicas = 1, kind = 'queueing', seed = 1, fleetMax = Infinity, ceiling = 200 } = setup;
    this.setup = setup;
    this.random = seededRandom(seed);
    this.timeline.time = 60_000 * this.random();
    this.settings = { min: 'min' in setup ? setup.min : 10, fleetMax, ceiling };
    this.network = new Network(this.timeline, seededRandom(seed + 1000));
    this.service = new Service(this.timeline, kind);
    this.weights = Array.from({ length: replicas }, (_, index) => 1 / (index + 1));
    for (let index = 0; index < replicas; index++) this.start(index);
  }

  /** The replica that coordinates the most others. */
  get coordinator() {
    const members = ({ address }) =>
      this.network.hosts.get(address)?.topics.get('roll-call')({}).members ?? 0;
    return this.replicas.indexOf(this.replicas.toSorted((one, other) => members(other) - members(one))[0]);
  }

  /** Puts a new replica in this place. Its predecessor gets no more traffic, and goes on until it is killed. */
  start(index: number) {
    const { network, setup } = this;
    const address = `replica-${this.started++}`;
    const replica = new Replica(this.timeline, network, address, (setup.skew ?? 0) * (2 * this.random() - 1));
    if (setup.peers ?? setup.replicas > 1) network.addresses = [...network.addresses, address].sort();
    replica.addUpstream('app', this.service, this.settings);
    this.replicas[index] = replica;
  }

  /** A machine that dies is `silent`, where a process leaves connections to be refused. DNS follows after 10 s. */
  kill(replica: Replica, { silent = false } = {}) {
    const { network } = this;
    replica.isAlive = false;
    network.hosts.delete(replica.address);
    if (silent) network.silent.add(replica.address);
    if (this.replicas.includes(replica)) this.weights[this.replicas.indexOf(replica)] = 0;
    this.timeline.after(10_000, () => {
      network.addresses = network.addresses.filter((address) => address !== replica.address);
    });
  }

  /** Replaces each replica in turn, over this many seconds from now. */
  restartAll(seconds: number) {
    for (const [index, old] of this.replicas.entries()) {
      this.timeline.after((1000 * seconds * index) / this.replicas.length, () => {
        this.start(index);
        this.timeline.after(2000, () => this.kill(old, { silent: index % 2 === 0 }));
      });
    }
  }

  tune(settings: Partial<LimitSettings>) {
    this.settings = { ...this.settings, ...settings };
    for (const { controls } of this.replicas)
      for (const control of controls) control.configure(this.settings, 0);
  }

  /** Sends one request now. With `isLoop`, another follows shortly after each has ended. */
  send(isLoop = false) {
    const { timeline, random, weights, load } = this;
    const { spread = 'constant', clientTimeout = 12.5 } = this.setup;
    let index = 0;
    for (let pick = random() * weights.reduce((sum, weight) => sum + weight); pick >= weights[index]; index++)
      pick -= weights[index];
    const replica = this.replicas[index];
    const request = {
      arrivedAt: timeline.time,
      sentAt: undefined,
      cost: load.service * (typeof spread === 'string' ? SPREADS[spread] : spread)(random),
      deadline: timeline.time + clientTimeout * load.service,
      end: (outcome) => {
        this.outcomes.push({ outcome, at: timeline.time, request, index });
        if (isLoop) timeline.after(1, () => this.send(true));
      },
    };
    replica.run(() => replica.limiters[0].arrive(request));
  }

  /** Runs for a time, under this load or the last one, and sums up the requests that ended meanwhile. */
  async run(seconds: number, load: Partial<Load> = {}) {
    const { timeline } = this;
    const start = timeline.time;
    const end = start + 1000 * seconds;
    this.load = { ...this.load, ...load };
    const capacity = this.load.workers / this.load.service;
    this.service.setWorkers(this.load.workers);
    this.outcomes = [];
    this.found = [];
    const arriveLater = () => {
      const gap = exponential(this.random) / (capacity * this.load.load);
      if (timeline.time + gap >= end) return;
      timeline.after(gap, () => {
        this.found.push(this.inFlight);
        this.send();
        arriveLater();
      });
    };
    arriveLater();
    await timeline.runUntil(end);
    return this.summary(start, end, capacity);
  }

  private get inFlight() {
    return this.replicas.reduce((sum, { isAlive, limiters }) => sum + (isAlive ? limiters[0].busy : 0), 0);
  }

  private summary(start: number, end: number, capacity: number) {
    const { outcomes } = this;
    const answers = outcomes.filter(({ outcome }) => outcome === 'answered');
    const count = (wanted) => outcomes.filter(({ outcome }) => outcome === wanted).length;
    const p99 = (values) =>
      Float64Array.from(values).sort()[Math.floor(0.99 * values.length)] / this.load.service;
    // Ten seconds, or a hundred service times of a slow service.
    const span = Math.min(end - start, Math.max(10_000, 100 * this.load.service));
    const spans = new Array(Math.floor((end - start) / span + 1e-6)).fill(0);
    for (const { at } of answers)
      if ((at - start) / span < spans.length) spans[Math.floor((at - start) / span)]++;
    return {
      /** Answers in time as a share of capacity: over the whole run, and in its worst span. */
      goodput: answers.length / (capacity * (end - start)),
      worst: Math.min(...spans) / (capacity * span),
      /** In mean service times: as clients saw it, and as it would be without any queue. */
      p99: p99(answers.map(({ at, request }) => at - request.arrivedAt)),
      ownP99: p99(answers.map(({ request }) => request.cost)),
      refused: count('refused'),
      failedShare: count('failed') / (count('failed') + answers.length),
      waitedShare:
        answers.filter(({ request }) => request.sentAt > request.arrivedAt).length / answers.length,
      /** The most requests that were at the service at once, and the mean number. */
      peak: this.found.reduce((most, count) => Math.max(most, count), 0),
      concurrency: this.found.reduce((sum, count) => sum + count, 0) / this.found.length,
      answersBy: this.replicas.map((_, replica) => answers.filter(({ index }) => index === replica).length),
    };
  }
}
