// The replicas of this gateway, and messages between them. They travel over the admin port, with the admin token.

import { randomBytes } from 'node:crypto';
import type { Logger } from 'pino';
import { z } from 'zod';
import { finishesWithin, now } from '../../core/clock.ts';
import type { Config } from '../../core/config/schema.ts';
import { Periodic } from '../discovery/periodic.ts';
import { ControlError } from '../errors.ts';
import type { Update } from '../model/resources.ts';
import type { Identity, PeerState } from './peer.ts';
import { Peer } from './peer.ts';
import type { Call } from './peer-link.ts';
import { PeerError, PeerLink } from './peer-link.ts';
import { listedPeers, PeerList } from './peer-list.ts';

export interface Peers {
  /** Of this process, random. */
  readonly id: string;
  /**
   * `host:port` of every replica's admin server, sorted, and empty without `fleet.peers`. Its own is among them once DNS
   * has it. A name that has no address is listed as it is, and never answers.
   */
  readonly addresses: readonly string[];
  /** Serves a topic. The message has passed the admin token, a size bound and the schema. Throwing refuses it. */
  serve<M, A>(topic: string, schema: z.ZodType<M>, handle: (message: M) => A): void;
  /** Rejects with a PeerError on a timeout, a refusal, an earlier release's 404 or an answer that fails the schema. */
  ask<A>(address: string, topic: string, message: unknown, schema: z.ZodType<A>, timeout: number): Promise<A>;
}

export const PEER_PATH = '/v1/peer/';
/** Of a message, and of its answer. */
export const MAX_MESSAGE_SIZE = 1024 ** 2;
const MAX_PAGE_SIZE = 16 * 1024 ** 2;
const REFUSED = 409;

const PING_INTERVAL = 5000;
const PING_INTERVAL_WHILE_FAILING = 1000;
const PING_TIMEOUT = 1000;
/** The most that peers hold up a start, and a stop. */
const START_TIMEOUT = 1000;
const LEAVE_TIMEOUT = 250;

const NOTHING = z.object({});
const IDENTITY = z.object({ id: z.string().min(1).max(100), startedAt: z.number() });

export class PeerGroup implements Peers {
  readonly id: string = randomBytes(8).toString('hex');
  readonly startedAt: number = Date.now();
  addresses: readonly string[] = [];
  readonly traffic = { sent: 0, failed: 0, received: 0, refused: 0, sentBytes: 0, receivedBytes: 0 };

  private readonly admin: Config['admin'];
  private readonly log: Logger;
  private readonly list: PeerList;
  private readonly topics = new Map<string, (message: unknown) => unknown>();
  private readonly pings = new Periodic<Peer>(
    ({ failure }) => (failure && failure.status !== 404 ? PING_INTERVAL_WHILE_FAILING : PING_INTERVAL),
    (peer) => this.ping(peer),
  );
  private peers = new Map<string, Peer>();
  /** The admin tokens to offer, the likeliest first. Nothing is sent without this. */
  private tokens: (() => Promise<string[]>) | undefined = undefined;
  private onProgress: () => void = () => {};

  constructor(admin: Config['admin'], log: Logger) {
    this.admin = admin;
    this.log = log;
    this.list = new PeerList(log, admin.host, () => this.followList());
    this.serve('ping', NOTHING, () => this.identity);
    this.serve('leave', IDENTITY, ({ id }) => {
      for (const peer of this.peers.values()) if (peer.identity?.id === id) peer.onLeaving();
    });
  }

  /** One for each of `addresses`. Two may have the same identity, and one has this process's. */
  get states(): PeerState[] {
    return [...this.peers.values()];
  }

  /** Throws ConfigError if the list cannot work. The result puts it in force. */
  prepare(updates: readonly Update[]): () => void {
    const fleet = updates.find((update) => update.kind === 'fleet')?.after;
    if (!fleet) return () => {};
    const { admin } = this;
    const listed = listedPeers({ fleet, admin }, Boolean(admin.tokenFile ?? process.env.WEIR_ADMIN_TOKEN));
    return () => {
      this.list.configure(listed);
      this.followList();
    };
  }

  /** To be called once the admin server listens. It waits briefly, so that the first request finds the peers known. */
  async start(tokens: () => Promise<string[]>): Promise<void> {
    this.tokens = tokens;
    const known = new Promise<void>((resolve) => {
      this.onProgress = () => {
        const peers = [...this.peers.values()];
        if (!this.list.isPending && peers.every(({ identity, failure }) => identity ?? failure)) resolve();
      };
    });
    this.followList();
    await finishesWithin(START_TIMEOUT, known);
    this.onProgress = () => {};
  }

  /** Tells the others, who could not otherwise tell a deleted pod from a partition. */
  async stop(): Promise<void> {
    this.list.close();
    this.pings.setSubjects([]);
    const others = this.states.filter(
      ({ status, identity }) => status === 'reachable' && identity?.id !== this.id,
    );
    await Promise.allSettled(
      others.map(({ address }) => this.ask(address, 'leave', this.identity, NOTHING, LEAVE_TIMEOUT)),
    );
    this.tokens = undefined;
    for (const { link } of this.peers.values()) link.close();
  }

  serve<M, A>(topic: string, schema: z.ZodType<M>, handle: (message: M) => A): void {
    this.topics.set(topic, (message) => {
      const { data, error } = schema.safeParse(message);
      if (error) throw new ControlError(400, `the message is not valid for the topic ${topic}`);
      try {
        return handle(data);
      } catch (refusal) {
        throw new ControlError(REFUSED, (refusal as Error).message);
      }
    });
  }

  /** From the JSON of a message to that of its answer. Throws ControlError. */
  receive(topic: string, body: string): string {
    const { traffic } = this;
    traffic.receivedBytes += Buffer.byteLength(body);
    try {
      if (this.addresses.length === 0) throw new ControlError(404, 'this replica has no fleet.peers');
      const handle = this.topics.get(topic);
      if (!handle) throw new ControlError(404, 'no such topic');
      const answer = JSON.stringify(handle(parseMessage(body)) ?? {});
      traffic.received++;
      traffic.sentBytes += Buffer.byteLength(answer);
      return answer;
    } catch (error) {
      traffic.refused++;
      throw error;
    }
  }

  async ask<A>(
    address: string,
    topic: string,
    message: unknown,
    schema: z.ZodType<A>,
    timeout: number,
  ): Promise<A> {
    const peer = this.peers.get(address);
    const sentAt = now();
    const call = {
      path: PEER_PATH + topic,
      body: JSON.stringify(message),
      maxAnswerSize: MAX_MESSAGE_SIZE,
      timeout,
    };
    try {
      const { data, error } = schema.safeParse(await this.call(peer, call));
      if (error) throw new PeerError('its answer is not valid', { status: 200 });
      this.traffic.sent++;
      peer!.onAnswer();
      return data;
    } catch (error) {
      this.traffic.failed++;
      const failure = error as PeerError;
      // A peer that refuses one topic, or lacks it, may serve the others.
      const isOfTopic = topic !== 'ping' && (failure.status === REFUSED || failure.status === 404);
      throw peer && this.tokens && !isOfTopic ? peer.onFailure(failure, sentAt) : failure;
    }
  }

  /** The unchecked JSON of a route such as `/v1/status`, which earlier releases have too. Rejects with a PeerError. */
  get(address: string, path: string, timeout: number): Promise<unknown> {
    return this.call(this.peers.get(address), { path, maxAnswerSize: MAX_PAGE_SIZE, timeout });
  }

  private get identity(): Identity {
    return { id: this.id, startedAt: this.startedAt };
  }

  private async call(peer: Peer | undefined, call: Call): Promise<unknown> {
    if (!peer) throw new PeerError('it is not among the peers', { code: 'ENOTFOUND' });
    if (!this.tokens) throw new PeerError("this replica's admin server is not running", { code: 'ENOTCONN' });
    return peer.link.call(call, await this.tokens());
  }

  private async ping(peer: Peer): Promise<void> {
    await this.ask(peer.address, 'ping', {}, IDENTITY, PING_TIMEOUT).then(
      (identity) => peer.onIdentity(identity),
      () => {}, // the peer has noted it
    );
    this.onProgress();
  }

  private followList(): void {
    const before = this.peers;
    this.peers = new Map();
    for (const [address, place] of this.list.places) {
      const known = before.get(address);
      const isSame = known && known.link.place.obstacle === place.obstacle;
      this.peers.set(
        address,
        isSame ? known : new Peer(address, new PeerLink(place, this.traffic), this.log),
      );
    }
    for (const peer of before.values()) if (this.peers.get(peer.address) !== peer) peer.link.close();
    const addresses = [...this.peers.keys()];
    const added = addresses.filter((address) => !before.has(address));
    const removed = this.addresses.filter((address) => !this.peers.has(address));
    this.addresses = addresses;
    if (added.length + removed.length > 0 && !this.list.isPending)
      this.log.info({ added, removed }, 'the peers have changed');
    if (this.tokens) this.pings.setSubjects(this.peers.values());
    this.onProgress();
  }
}

function parseMessage(body: string): unknown {
  try {
    return JSON.parse(body);
  } catch {
    throw new ControlError(400, 'the message is not JSON');
  }
}
