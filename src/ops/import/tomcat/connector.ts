// The attributes of a <Connector> and of an <Executor>, under their present and former names.

import { JVM_ROUTE } from '../../../core/config/upstream.ts';
import { DEFAULT_PACKET_SIZE, MAX_PACKET_SIZE } from '../../../protocols/ajp/writer.ts';
import {
  type Compression,
  type Connector,
  DEFAULT_COMPRESSION,
  type Limits,
  limitsOf,
  NO_LIMIT,
  type Pool,
  poolOf,
} from '../server.ts';
import type { Settings } from '../settings.ts';
import * as read from '../values.ts';
import type { Element } from './xml.ts';

const EXECUTOR_MIN_SPARE_THREADS = 25;

export function readLimits(attributes: Settings): Limits {
  return limitsOf({
    maxConnections: attributes.take(read.capacity, 'maxConnections'),
    acceptCount: attributes.take(read.positive, 'acceptCount', 'backlog'),
    connectionTimeout: attributes.take(read.timeout, 'connectionTimeout', 'socket.soTimeout'),
    keepAliveTimeout: attributes.take(read.timeout, 'keepAliveTimeout'),
    maxKeepAliveRequests: attributes.take(read.keepAliveRequests, 'maxKeepAliveRequests'),
    maxHeaderSize: attributes.take(read.headerSize, 'maxHttpRequestHeaderSize', 'maxHttpHeaderSize'),
    maxSwallowSize: attributes.take(read.bytes, 'maxSwallowSize'),
  });
}

export function readAjp(element: Element, attributes: Settings): Connector['ajp'] {
  if (!/ajp/i.test(attributes.take(String, 'protocol') ?? '')) return undefined;
  attributes.take(String, 'secretRequired');
  const packetSize = attributes.take(read.integer, 'packetSize') ?? DEFAULT_PACKET_SIZE;
  return {
    // Tomcat raises a smaller size too, and the protocol has no larger one.
    packetSize: Math.min(MAX_PACKET_SIZE, Math.max(DEFAULT_PACKET_SIZE, packetSize)),
    hasSecret: Object.entries(element.attributes).some(
      ([name, value]) => /^(required)?secret$/i.test(name) && value,
    ),
  };
}

export const jvmRoute: read.Reader<string> = (text, note) => {
  if (JVM_ROUTE.test(text)) return text;
  note('not carried over; Weir takes up to 128 letters, digits, ".", ":", "-" and "_"');
  return undefined;
};

/** The pool that a connector has to itself. */
export function readOwnPool(attributes: Settings): Pool {
  if (attributes.take(read.flag, 'useVirtualThreads')) return poolOf({ maxThreads: NO_LIMIT });
  return readPool(attributes);
}

export function readExecutor(attributes: Settings): Pool {
  if (attributes.take(String, 'className')?.includes('VirtualThread'))
    return poolOf({ maxThreads: NO_LIMIT });
  return readPool(attributes, EXECUTOR_MIN_SPARE_THREADS);
}

function readPool(attributes: Settings, defaultSpare?: number): Pool {
  return poolOf({
    maxThreads: attributes.take(read.capacity, 'maxThreads'),
    maxQueueSize: attributes.take(read.capacity, 'maxQueueSize'),
    minSpareThreads: attributes.take(read.positive, 'minSpareThreads') ?? defaultSpare,
  });
}

export function readCompression(attributes: Settings): Compression | undefined {
  const mode = attributes.take(compressionMode, 'compression');
  if (!mode) return undefined;
  return {
    types:
      attributes.take(read.mediaTypes, 'compressibleMimeType', 'compressableMimeType') ??
      DEFAULT_COMPRESSION.types,
    minSize: attributes.take(read.minSize, 'compressionMinSize') ?? mode.minSize,
  };
}

/** A number means on, from that size up. Tomcat takes any word but `on` and `force` for off, even `true`. */
const compressionMode: read.Reader<{ minSize: number }> = (text, note) => {
  if (/^\d+$/.test(text)) return { minSize: read.integer(text) };
  if (text === 'on') return DEFAULT_COMPRESSION;
  if (text === 'force') {
    note('Weir compresses at any size, but only the listed types and for clients that accept it');
    return { minSize: 0 };
  }
  if (text !== 'off') note('Tomcat takes anything but on, force or a number for off, so compression is off');
  return undefined;
};
