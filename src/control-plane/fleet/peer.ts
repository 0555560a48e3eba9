// One listed address: who was last found there, and whether it answers.

import type { Logger } from 'pino';
import { now } from '../../core/clock.ts';
import type { PeerLink } from './peer-link.ts';
import { PeerError } from './peer-link.ts';

/** One lost message says little. */
const SILENT_AFTER = 1500;
/** Pods that start and stop fail for a while as a matter of course. */
const LOG_AFTER = 10_000;
const HAS_LEFT = new PeerError('it has stopped', { code: 'ECONNREFUSED' });

export interface Identity {
  id: string;
  /** By its own clock, in milliseconds since the epoch. */
  startedAt: number;
}

export interface PeerState {
  readonly address: string;
  /** Of the process that last answered there. */
  readonly identity: Identity | undefined;
  /** `absent`: nothing listens, or a replica that takes no part. Unlike `silent`, that cannot be a partition. */
  readonly status: 'reachable' | 'absent' | 'silent';
}

export class Peer implements PeerState {
  readonly address: string;
  readonly link: PeerLink;
  identity: Identity | undefined = undefined;
  /** Why the last message got no answer, if it did not. */
  failure: PeerError | undefined = undefined;

  private readonly log: Logger;
  private failingSince = 0;
  private isLogged = false;
  private hasLeft = false;

  constructor(address: string, link: PeerLink, log: Logger) {
    this.address = address;
    this.link = link;
    this.log = log;
  }

  get status(): PeerState['status'] {
    const { failure, identity } = this;
    if (failure?.code === 'ECONNREFUSED' || failure?.status === 404) return 'absent';
    return !identity || (failure && now() - this.failingSince > SILENT_AFTER) ? 'silent' : 'reachable';
  }

  onAnswer(): void {
    if (this.isLogged) this.log.info({ peer: this.address }, 'a peer answers again');
    this.failure = undefined;
    this.isLogged = false;
  }

  onIdentity(identity: Identity): void {
    if (identity.id !== this.identity?.id) this.hasLeft = false;
    this.identity = identity;
  }

  /** Returns the error to pass on. The address of a deleted pod refuses nothing, so its silence is made a refusal. */
  onFailure(error: PeerError, sentAt: number): PeerError {
    if (!this.failure) this.failingSince = sentAt;
    this.failure = this.hasLeft && error.code ? HAS_LEFT : error;
    if (this.failure.code === 'ECONNREFUSED' && !this.hasLeft) this.identity = undefined;
    if (!this.isLogged && !this.hasLeft && now() - this.failingSince > LOG_AFTER) {
      this.isLogged = true;
      const level = error.status === 404 ? 'info' : 'warn';
      this.log[level]({ peer: this.address, reason: error.message }, 'a peer takes no part');
    }
    return this.failure;
  }

  onLeaving(): void {
    this.hasLeft = true;
    this.failure = HAS_LEFT;
  }
}
