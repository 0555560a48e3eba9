// A replica: the real control plane's Member and UpstreamControl, around a model of a poller's queue.

import { Member } from '../../../../src/control-plane/fleet/member.ts';
import {
  type LimitSettings,
  UpstreamControl,
} from '../../../../src/control-plane/overload/upstream-control.ts';
import type { Network } from './network.ts';
import type { Service } from './service.ts';
import type { Timeline } from './timeline.ts';

export interface Request {
  arrivedAt: number;
  cost: number;
  deadline: number;
  sentAt?: number;
  end(outcome: 'answered' | 'refused' | 'failed' | 'late'): void;
}

const TICK = 10;
const QUEUE_SIZE = 1024;

export class Limiter {
  limit = 0;
  busy = 0;
  private queue: Request[] = [];
  private isStanding = false;
  private maxWait = 0;
  private served = 0;
  private lost = 0;
  private readonly counts = { samples: 0, latencySum: 0, latencySquares: 0, abandoned: 0, overloads: 0 };
  private readonly timeline: Timeline;
  private readonly service: Service;
  private readonly run: (work: () => void) => void;

  constructor(timeline: Timeline, service: Service, run: (work: () => void) => void) {
    this.timeline = timeline;
    this.service = service;
    this.run = run;
  }

  read() {
    const { busy, served, lost } = this;
    return { busy, running: busy, queued: this.queue.length, served, lost };
  }

  totals() {
    return { ...this.counts };
  }

  setLimit(limit: number) {
    this.limit = limit;
    this.admit();
  }

  setDiscipline(isStanding: boolean, maxWait: number) {
    this.isStanding = isStanding;
    this.maxWait = maxWait;
  }

  arrive(request: Request) {
    this.queue.push(request);
    this.admit();
    if (this.queue.length > QUEUE_SIZE)
      this.lose(this.isStanding ? this.queue.shift() : this.queue.pop(), 'refused');
  }

  admit() {
    const { queue } = this;
    const { time } = this.timeline;
    while (queue.length > 0 && time >= queue[0].deadline) this.lose(queue.shift(), 'late');
    while (queue.length > 0 && this.maxWait > 0 && time - queue[0].arrivedAt > this.maxWait)
      this.lose(queue.shift(), 'refused');
    while (queue.length > 0 && this.busy < this.limit)
      this.send(this.isStanding ? queue.pop() : queue.shift());
  }

  private lose(request: Request, outcome) {
    this.lost++;
    request.end(outcome);
  }

  private send(request: Request) {
    const { timeline, counts } = this;
    let isOver = false;
    const finish = (count, outcome) =>
      this.run(() => {
        if (isOver) return;
        isOver = true;
        this.busy--;
        this.served++;
        counts[count]++;
        if (count === 'samples') {
          counts.latencySum += timeline.time - request.sentAt;
          counts.latencySquares += (timeline.time - request.sentAt) ** 2;
        }
        request.end(outcome);
        this.admit();
      });
    this.busy++;
    request.sentAt = timeline.time;
    if (request.deadline < Infinity)
      timeline.after(request.deadline - timeline.time, () => finish('abandoned', 'late'));
    this.service.handle(request.cost, (isServed) =>
      isServed ? finish('samples', 'answered') : finish('overloads', 'failed'),
    );
  }
}

export class Replica {
  readonly address: string;
  readonly member: Member;
  readonly limiters: Limiter[] = [];
  readonly controls = new Set<UpstreamControl>();
  isAlive = true;
  private pausedUntil = 0;
  private readonly timeline: Timeline;

  /** `skew` is how far its wall clock is off. */
  constructor(timeline: Timeline, network: Network, address: string, skew: number) {
    this.timeline = timeline;
    this.address = address;
    const startedAt = timeline.time;
    const peers = network.join(address, (work) => this.run(work));
    this.member = new Member(peers, {
      now: () => timeline.time - startedAt,
      wallTime: () => 1.8e12 + timeline.time + skew,
    });
    let tickedAt = timeline.time;
    const tick = () => {
      for (const limiter of this.limiters) limiter.admit();
      for (const control of this.controls) control.tick(timeline.time - tickedAt);
      tickedAt = timeline.time;
      this.member.tick(this.controls);
      timeline.after(TICK, () => this.run(tick));
    };
    timeline.after((Number.parseInt(peers.id.slice(0, 3), 36) % 1000) / 100, tick);
  }

  addUpstream(name: string, service: Service, settings: LimitSettings) {
    const limiter = new Limiter(this.timeline, service, (work) => this.run(work));
    const control = new UpstreamControl(name, limiter);
    control.configure(settings, 0);
    this.limiters.push(limiter);
    this.controls.add(control);
  }

  pause(milliseconds: number) {
    this.pausedUntil = this.timeline.time + milliseconds;
  }

  run(work: () => void) {
    const { time } = this.timeline;
    if (!this.isAlive) return;
    if (time < this.pausedUntil)
      this.timeline.after(this.pausedUntil - time + time * 1e-9, () => this.run(work));
    else work();
  }
}
