// Spring Boot's properties for its embedded Tomcat, under their present and former names.

import type { Notes } from '../notes.ts';
import { placeholders } from '../placeholders.ts';
import {
  type Compression,
  type Connector,
  DEFAULT_COMPRESSION,
  DEFAULT_PORT,
  type Limits,
  limitsOf,
  NO_LIMIT,
  type Pool,
  poolOf,
  type Server,
} from '../server.ts';
import { keyOf, Settings } from '../settings.ts';
import * as read from '../values.ts';
import type { Properties } from './documents.ts';
import { loadProperties } from './load.ts';

/** Properties that bear on how requests are served. The rest of the file is the application's own business. */
const SERVER_SETTING =
  /^(server[._]|management\.server\.|spring\.(main\.web-?application-?type|cloud\.(config\.(uri|discovery\.enabled)|(nacos|consul|zookeeper|kubernetes)\.config\.(enabled|server-?addr|name)$)|mvc\.async\.|(servlet|http)\.multipart\.max|lifecycle\.))/i;
const TLS_SOURCES = ['server.ssl.key-store', 'server.ssl.certificate', 'server.ssl.bundle'];
const DEFAULT_SHUTDOWN_TIMEOUT = 30_000;

export async function readSpring(
  file: string,
  text: string,
  profiles: string[],
  notes: Notes,
): Promise<Server> {
  const properties = await loadProperties(file, text, profiles, notes);
  if (![...properties.values()].some(({ name }) => SERVER_SETTING.test(name))) {
    notes.general("there are no server settings here, so the result has Tomcat's defaults");
  }
  if (!properties.has(keyOf('server.port'))) {
    notes.general(
      `server.port is not set, so ${DEFAULT_PORT} is assumed; if SERVER_PORT or a flag gives another, change the connector's port`,
    );
  }
  const settings = new Settings(properties, placeholders(properties, ':'), notes);
  const server = {
    connectors: [readConnector(file, properties, settings)],
    shutdownTimeout: readShutdownTimeout(settings),
  };
  settings.reportUnread(SERVER_SETTING);
  return server;
}

function readConnector(file: string, properties: Properties, settings: Settings): Connector {
  const tlsSource = TLS_SOURCES.some((name) => properties.get(keyOf(name))?.value);
  return {
    place: properties.get(keyOf('server.port')) ?? { name: 'server.port', file },
    isSecure: settings.take(read.flag, 'server.ssl.enabled') ?? tlsSource,
    host: settings.take(read.host, 'server.address'),
    port: settings.take(port, 'server.port') ?? DEFAULT_PORT,
    limits: readLimits(settings),
    http2: settings.take(read.flag, 'server.http2.enabled') ? {} : undefined,
    compression: readCompression(settings),
    pool: readPool(settings),
  };
}

const port: read.Reader<number> = (text, note) => {
  if (read.port(text) >= 0) return read.port(text);
  note(`not carried over; it switches HTTP off, and Weir needs a port, so ${DEFAULT_PORT} is used`);
  return undefined;
};

const maxConnections: read.Reader<number> = (text, note) => {
  if (read.integer(text) === NO_LIMIT) note('taken for no limit, though Spring Boot ignores a value below 1');
  return read.capacity(text, note);
};

/** Unlike Tomcat's and Jetty's limits of that name, Undertow's covers every body. */
const undertowBodySize: read.Reader<number> = (text, note) => {
  const size = read.bytes(text);
  if (size <= 0) return undefined;
  note('carried over as maxBodySize, which assumes that the application runs on Undertow');
  return size;
};

function readLimits(settings: Settings): Limits {
  return limitsOf({
    maxConnections: settings.take(maxConnections, 'server.tomcat.max-connections'),
    acceptCount: settings.take(read.positive, 'server.tomcat.accept-count'),
    connectionTimeout: settings.take(
      read.timeout,
      'server.tomcat.connection-timeout',
      'server.connection-timeout',
    ),
    keepAliveTimeout: settings.take(read.timeout, 'server.tomcat.keep-alive-timeout'),
    maxKeepAliveRequests: settings.take(read.keepAliveRequests, 'server.tomcat.max-keep-alive-requests'),
    maxHeaderSize: settings.take(
      read.headerSize,
      'server.max-http-request-header-size',
      'server.max-http-header-size',
      'server.tomcat.max-http-header-size',
    ),
    maxBodySize: settings.take(
      undertowBodySize,
      'server.undertow.options.server.max-entity-size',
      'server.undertow.max-http-post-size',
    ),
    maxSwallowSize: settings.take(read.bytes, 'server.tomcat.max-swallow-size'),
  });
}

function readPool(settings: Settings): Pool {
  const virtual: read.Reader<boolean> = (text, note) => {
    if (read.flag(text)) note('virtual threads have no limit, so neither has executor.maxThreads; set one');
    return read.flag(text);
  };
  if (settings.take(virtual, 'spring.threads.virtual.enabled')) return poolOf({ maxThreads: NO_LIMIT });
  return poolOf({
    maxThreads: settings.take(read.positive, 'server.tomcat.threads.max', 'server.tomcat.max-threads'),
    maxQueueSize: settings.take(read.capacity, 'server.tomcat.threads.max-queue-capacity'),
    minSpareThreads: settings.take(
      read.positive,
      'server.tomcat.threads.min-spare',
      'server.tomcat.min-spare-threads',
    ),
  });
}

function readCompression(settings: Settings): Compression | undefined {
  if (!settings.take(read.flag, 'server.compression.enabled')) return undefined;
  return {
    types: [
      ...(settings.take(read.mediaTypes, 'server.compression.mime-types') ?? DEFAULT_COMPRESSION.types),
      ...(settings.take(read.mediaTypes, 'server.compression.additional-mime-types') ?? []),
    ],
    minSize:
      settings.take(read.minSize, 'server.compression.min-response-size') ?? DEFAULT_COMPRESSION.minSize,
  };
}

/** Graceful unless the file says otherwise, as since Spring Boot 3.4. */
function readShutdownTimeout(settings: Settings): number {
  const isImmediate: read.Reader<boolean> = (text) =>
    /^(graceful|immediate)$/i.test(text) ? /^i/i.test(text) : read.expected('graceful or immediate');
  if (settings.take(isImmediate, 'server.shutdown')) return 0;
  return settings.take(read.time, 'spring.lifecycle.timeout-per-shutdown-phase') ?? DEFAULT_SHUTDOWN_TIMEOUT;
}
