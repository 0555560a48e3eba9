// The configuration as the rest of Weir sees it: defaults filled in, durations in milliseconds, sizes in bytes.

export interface ConnectorConfig {
  host: string;
  port: number;
  maxConnections: number;
  acceptCount: number;
  connectionTimeout: number;
  keepAliveTimeout: number;
  maxKeepAliveRequests: number;
  maxConnectionAge: number;
  maxHeaderSize: number;
  maxBodySize: number;
  maxSwallowSize: number;
  trustedProxies: string[];
}

export interface ExecutorConfig {
  maxThreads: number;
  maxQueueSize: number;
  queueTimeout: number;
}

export interface UpstreamConfig {
  /** Each is a URL's origin, such as `http://[::1]:3000`. */
  targets: string[];
  preserveHost: boolean;
  maxConcurrency: number;
  maxQueueSize: number;
  connectTimeout: number;
  responseTimeout: number;
  bodyTimeout: number;
  streamTimeout: number;
  idleTimeout: number;
}

export interface RouteConfig {
  host?: string[];
  path: string;
  methods?: string[];
  stripPrefix: boolean;
  async?: boolean;
  upstream?: string;
  respond?: { status: number; headers: Record<string, string>; body: string };
  redirect?: { to: string; status: number; keepPath: boolean };
}

export interface Config {
  pollers: 'auto' | number;
  connectors: Record<string, ConnectorConfig>;
  executor: ExecutorConfig;
  upstreams: Record<string, UpstreamConfig>;
  routes: Record<string, RouteConfig>;
  admin: { host: string; port: number };
  shutdown: { delay: number; idleGrace: number; timeout: number };
  log: { level: 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'fatal' | 'silent'; access: boolean };
}
