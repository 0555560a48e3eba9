// What the main thread and a poller say to each other. In limits, Infinity stands where the configuration has -1.

import type {
  Config,
  ConnectorConfig,
  ExecutorConfig,
  RouteConfig,
  UpstreamConfig,
} from './config/schema.ts';
import type { ValveConfig } from './config/valves.ts';
import type { Row } from './counters.ts';
import type { Endpoint, Trouble } from './endpoint.ts';
import type { ClientCredentials, ServerCredentials } from './tls.ts';

/** A poller's `workerData`: what stays the same for the life of the process. */
export interface PollerData {
  poller: number;
  pollers: number;
  logLevel: Config['log']['level'];
  executor: ExecutorConfig;
  /** The main thread owns all shared memory. Of any rows, a poller writes only the one at its own index. */
  memory: {
    wakeups: SharedArrayBuffer;
    logBudget: SharedArrayBuffer;
    pollerRow: Row;
    unrouted: Row[];
    executor: LimitMemory;
  };
}

export interface LimitMemory {
  semaphore: SharedArrayBuffer;
  rows: Row[];
}

export interface Binding {
  host: string;
  port: number;
  /** Share the port among several sockets, this poller's and the others'. */
  reusePort: boolean;
}

export interface ConnectorSettings extends ConnectorConfig {
  /** There exactly when `tls` is. */
  credentials: ServerCredentials | undefined;
}

export interface ConnectorResource {
  settings: ConnectorSettings;
  semaphore: SharedArrayBuffer;
  /** The listener whose connections it takes. There is none while the gateway starts. */
  binding: Binding | undefined;
}

export interface UpstreamSettings extends UpstreamConfig {
  /** Those that are in rotation or, if there are none, the targets' names. */
  endpoints: Endpoint[];
  credentials: ClientCredentials | undefined;
}

export interface UpstreamResource extends LimitMemory {
  settings: UpstreamSettings;
  /** If it has fairness. */
  tenants: SharedArrayBuffer | undefined;
}

export interface ValveResource {
  /** Dotted, such as `routes.shop.valves.quota`. */
  key: string;
  config: ValveConfig;
  /** The token buckets of a rate limit. */
  buckets: SharedArrayBuffer | undefined;
}

export interface RouteResource {
  config: RouteConfig;
  rows: Row[];
  /** The rows of each side, and of each upstream that gets copies. */
  sides: Map<string, Row[]>;
  mirrors: Map<string, Row[]>;
  valves: Map<string, ValveResource>;
}

/** By name. Undefined stands for one that is removed. */
export type Changed<Resource> = Map<string, Resource | undefined>;

/** The part of a change that a poller can always take at once. */
export interface Delta {
  executor?: ExecutorConfig;
  log?: Config['log'];
  shutdown?: Config['shutdown'];
  connectors?: Changed<ConnectorResource>;
  upstreams?: Changed<UpstreamResource>;
  /** By upstream. */
  endpoints?: Map<string, Endpoint[]>;
}

/** The part of a change that may load users' code, and so may take time or fail. */
export interface RouteDelta {
  routes: Changed<RouteResource>;
  valves: Changed<ValveResource>;
}

export type ListenResult = { port: number } | { code: string | undefined; message: string };

export type Phase = 'receiving' | 'queued' | 'connecting' | 'waiting' | 'streaming' | 'finished';

export interface RequestInProgress {
  requestId: string;
  ageMs: number;
  phase: Phase;
  connector: string;
  client: string;
  method: string;
  host: string;
  path: string;
  route: string | undefined;
}

export interface PollerCommands {
  // The steps of a change. Each waits for the commits that came before it.

  /** Builds the routes without using them. Answers with one line if that fails. */
  prepare(delta: RouteDelta): Promise<string | undefined>;
  /** Opens a port, unless it is open. Its connections wait until a connector has this binding. */
  listen(binding: Binding): Promise<ListenResult>;
  /** Routes that have not been prepared are prepared first. Only then can it fail, and answers as `prepare`. */
  commit(delta: Delta, routes?: RouteDelta | 'prepared'): Promise<string | undefined>;
  /** Drops the prepared routes, and the ports that no connector has. */
  discard(): Promise<void>;

  oldestRequests(limit: number): RequestInProgress[];

  // The steps of a shutdown, in order.

  closeAfterResponses(): void;
  closeListeners(): Promise<void>;
  /** Answers when only tunnels and event streams are left. */
  drainRequests(idleGrace: number): Promise<void>;
  /** Closes those well within `timeLeft`, and answers when no connection is left. */
  drainStreams(timeLeft: number): Promise<void>;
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
