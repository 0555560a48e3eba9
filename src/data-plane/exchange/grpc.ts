// A gRPC call's deadline, and the status that it ends with, whether its server, Weir or the transport ended it.

import type { Fields } from '../../protocols/message/fields.ts';
import { type Refusal, statusOfRefusal } from './refusals.ts';

export const GrpcStatus = {
  CANCELLED: 1,
  UNKNOWN: 2,
  DEADLINE_EXCEEDED: 4,
  PERMISSION_DENIED: 7,
  RESOURCE_EXHAUSTED: 8,
  UNIMPLEMENTED: 12,
  INTERNAL: 13,
  UNAVAILABLE: 14,
  UNAUTHENTICATED: 16,
} as const;

/** How clients read a response without a status, by gRPC's http-grpc-status-mapping.md. */
const OF_HTTP_STATUS: Record<number, number> = {
  400: GrpcStatus.INTERNAL,
  401: GrpcStatus.UNAUTHENTICATED,
  403: GrpcStatus.PERMISSION_DENIED,
  404: GrpcStatus.UNIMPLEMENTED,
  429: GrpcStatus.UNAVAILABLE,
  502: GrpcStatus.UNAVAILABLE,
  503: GrpcStatus.UNAVAILABLE,
  504: GrpcStatus.UNAVAILABLE,
};

/** Weir knows why it refused, so it can be more exact. */
const OF_REFUSAL_STATUS: Record<number, number> = {
  ...OF_HTTP_STATUS,
  405: GrpcStatus.UNIMPLEMENTED,
  408: GrpcStatus.DEADLINE_EXCEEDED,
  413: GrpcStatus.RESOURCE_EXHAUSTED,
  414: GrpcStatus.RESOURCE_EXHAUSTED,
  429: GrpcStatus.RESOURCE_EXHAUSTED,
  431: GrpcStatus.RESOURCE_EXHAUSTED,
  501: GrpcStatus.UNIMPLEMENTED,
  504: GrpcStatus.DEADLINE_EXCEEDED,
};

/** By the code of an RST_STREAM, from "Errors" in gRPC's PROTOCOL-HTTP2.md. Any other is INTERNAL. */
const OF_RESET: Record<number, number> = {
  7: GrpcStatus.UNAVAILABLE, // REFUSED_STREAM
  8: GrpcStatus.CANCELLED, // CANCEL
  11: GrpcStatus.RESOURCE_EXHAUSTED, // ENHANCE_YOUR_CALM
  12: GrpcStatus.PERMISSION_DENIED, // INADEQUATE_SECURITY
};

/** Not gRPC-Web, which carries its status in the body. */
const GRPC_TYPE = /^application\/grpc(?:$|[+;])/i;

export function isGrpcType(contentType: string | undefined): boolean {
  return GRPC_TYPE.test(contentType ?? '');
}

/** From trailers, or from the head of a "trailers-only" response. */
export function grpcStatusIn(fields: Fields | undefined): number | undefined {
  const value = fields?.get('grpc-status');
  if (value === undefined) return undefined;
  return /^\d{1,2}$/.test(value) ? Number(value) : GrpcStatus.UNKNOWN;
}

export function grpcStatusOfHttp(status: number): number {
  return OF_HTTP_STATUS[status] ?? GrpcStatus.UNKNOWN;
}

export function grpcStatusOfRefusal(reason: Refusal): number {
  // A call that never reached a server is safe to retry, which UNAVAILABLE tells the client.
  if (reason === 'upstream_connect_timeout') return GrpcStatus.UNAVAILABLE;
  return OF_REFUSAL_STATUS[statusOfRefusal(reason)] ?? GrpcStatus.INTERNAL;
}

export function grpcStatusOfReset(code: number): number {
  return OF_RESET[code] ?? GrpcStatus.INTERNAL;
}

// A gRPC call's deadline. `grpc-timeout` is relative, so each hop passes on what is left of it.

const FIELD = 'grpc-timeout';
const TIMEOUT = /^(\d{1,8})([numSMH])$/;
const MAX_VALUE = 99_999_999;
/** In milliseconds, finest first. */
const UNITS: Record<string, number> = { n: 1e-6, u: 1e-3, m: 1, S: 1000, M: 60_000, H: 3_600_000 };

/** Infinity without a valid timeout. An invalid one is left for the server to refuse. */
export function deadlineOf(fields: Fields, arrivedAt: number): number {
  const match = TIMEOUT.exec(fields.get(FIELD) ?? '');
  return match ? arrivedAt + Number(match[1]) * UNITS[match[2]!]! : Infinity;
}

/** Rounds up, so that the server never gives up before the client does. */
export function setTimeLeft(fields: Fields, milliseconds: number): void {
  const [unit, length] = Object.entries(UNITS).find(([, each]) => milliseconds / each <= MAX_VALUE)!;
  fields.set(FIELD, `${Math.ceil(milliseconds / length)}${unit}`);
}
