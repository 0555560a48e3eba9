// What the main thread and a poller say to each other.

import type { Config } from '../config/schema.ts';
import type { ConnectorSettings } from '../connector/connector.ts';
import type { Binding } from '../connector/listener.ts';
import type { Row } from '../telemetry/counters.ts';
import type { Endpoint, Trouble } from '../upstream/endpoint.ts';
import type { UpstreamSettings } from '../upstream/upstream.ts';
import type { RequestInProgress } from './requests.ts';

/** The shared memory that a poller counts in. The main thread owns it; `Row`s are this poller's own. */
export interface PollerMemory {
  doorbells: SharedArrayBuffer;
  logBudget: SharedArrayBuffer;
  vitals: Row;
  unrouted: Row;
  executor: { ledger: SharedArrayBuffer; row: Row };
  connectors: Record<string, { ledger: SharedArrayBuffer }>;
  upstreams: Record<string, { ledger: SharedArrayBuffer; row: Row }>;
  routes: Record<string, Row>;
  rateLimits: Record<string, SharedArrayBuffer>;
}

/** The part of the configuration that changes without rebuilding the routes. */
export interface Settings extends Pick<Config, 'executor' | 'log'> {
  connectors: Record<string, ConnectorSettings>;
  upstreams: Record<string, UpstreamSettings>;
}

/** A poller's `workerData`. In its limits, Infinity stands where the configuration has -1. */
export interface Plan {
  poller: number;
  settings: Settings;
  memory: PollerMemory;
}

/** What a poller builds its routes from. */
export interface Layout extends Pick<Config, 'routes' | 'valves'> {
  memory: PollerMemory;
}

export type ListenResult = { port: number } | { code: string | undefined; message: string };

export interface PollerCommands {
  /** Answers once the handlers and the executor are ready. */
  ready(): void;
  listen(connector: string, binding: Binding): Promise<ListenResult>;
  tune(settings: Settings): void;
  /** Loads what new routes need and changes nothing. Answers with one line if that fails. */
  prepare(layout: Layout): Promise<string | undefined>;
  /** As `tune`, and puts the prepared routes and their upstreams in place. */
  commit(plan: Plan): void;
  discard(): void;
  setEndpoints(upstream: string, endpoints: Endpoint[]): void;
  oldestRequests(limit: number): RequestInProgress[];

  // The steps of a shutdown, in order.
  closeAfterResponses(): void;
  closeListeners(): Promise<void>;
  /** Answers when only tunnels and event streams are left. */
  drainRequests(idleGrace: number): Promise<void>;
  /** Closes those at times spread over `window`, and answers when no connection is left. */
  drainStreams(window: number): Promise<void>;
  /** Refuses what is queued, cuts the rest, and says how many requests that were. */
  cutRemaining(): Promise<number>;
  /** Closes handlers and valves. */
  closeModules(): Promise<void>;
  stop(): Promise<void>;
}

export interface PollerEvents {
  writeLog(text: string): void;
  reportTrouble(upstream: string, endpointKey: string, trouble: Trouble): void;
}

/** What a poller tells the handle on its own thread. */
export interface ThreadEvents {
  /** Its heartbeat has begun. On Linux, `taskId` is the kernel's id of the thread. */
  started(taskId: string | undefined): void;
}
