// A Tomcat as either kind of file describes it. Times are in milliseconds, sizes in bytes, and -1 is no limit.

import type { Place } from './notes.ts';

export interface Server {
  connectors: Connector[];
  shutdownTimeout?: number;
  /** What this Tomcat appends to its session ids. */
  jvmRoute?: { place: Place; name: string };
}

export interface Connector {
  place: Place;
  isSecure: boolean;
  host?: string;
  port: number;
  /** Present if Tomcat may redirect from here to HTTPS. The port is left out unless it is a plain number. */
  redirect?: { port?: number };
  /** Present if it speaks AJP. */
  ajp?: { packetSize: number; hasSecret: boolean };
  limits: Limits;
  http2?: { maxConcurrentStreams?: number };
  compression?: Compression;
  /** Connectors that share an executor have the same object here. */
  pool: Pool;
}

export interface Limits {
  maxConnections: number;
  acceptCount: number;
  connectionTimeout: number;
  keepAliveTimeout: number;
  maxKeepAliveRequests: number;
  maxHeaderSize: number;
  maxBodySize?: number;
  maxSwallowSize: number;
}

export interface Pool {
  maxThreads: number;
  maxQueueSize: number;
  minSpareThreads: number;
}

export interface Compression {
  types: string[];
  minSize: number;
}

export const NO_LIMIT = -1;
export const DEFAULT_PORT = 8080;

export const DEFAULT_COMPRESSION: Compression = {
  types: [
    'text/html',
    'text/xml',
    'text/plain',
    'text/css',
    'text/javascript',
    'application/javascript',
    'application/json',
    'application/xml',
  ],
  minSize: 2048,
};

/** Fills in the defaults of Tomcat 10.1's NIO connector, which Spring Boot shares. */
export function limitsOf(given: Partial<Limits>): Limits {
  const connectionTimeout = given.connectionTimeout ?? 60_000;
  return {
    maxConnections: given.maxConnections ?? 8192,
    acceptCount: given.acceptCount ?? 100,
    connectionTimeout,
    keepAliveTimeout: given.keepAliveTimeout ?? connectionTimeout,
    maxKeepAliveRequests: given.maxKeepAliveRequests ?? 100,
    maxHeaderSize: given.maxHeaderSize ?? 8192,
    maxBodySize: given.maxBodySize,
    maxSwallowSize: given.maxSwallowSize ?? 2 * 1024 ** 2,
  };
}

export function poolOf(given: Partial<Pool>): Pool {
  return {
    maxThreads: given.maxThreads ?? 200,
    maxQueueSize: given.maxQueueSize ?? NO_LIMIT,
    minSpareThreads: given.minSpareThreads ?? 10,
  };
}
