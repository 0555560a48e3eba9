// HTTP/2's frames (RFC 9113): their numbers, and how one is written.

/** §6. */
export const FrameType = {
  Data: 0x0,
  Headers: 0x1,
  Priority: 0x2,
  Reset: 0x3,
  Settings: 0x4,
  PushPromise: 0x5,
  Ping: 0x6,
  Goaway: 0x7,
  WindowUpdate: 0x8,
  Continuation: 0x9,
} as const;

export const Flag = { EndStream: 0x1, Ack: 0x1, EndHeaders: 0x4, Padded: 0x8, Priority: 0x20 } as const;

/** §6.5.2. */
export const Setting = {
  HeaderTableSize: 0x1,
  EnablePush: 0x2,
  MaxConcurrentStreams: 0x3,
  InitialWindowSize: 0x4,
  MaxFrameSize: 0x5,
  MaxHeaderListSize: 0x6,
} as const;

/** §7. */
export const ErrorCode = {
  NoError: 0x0,
  Protocol: 0x1,
  Internal: 0x2,
  FlowControl: 0x3,
  StreamClosed: 0x5,
  FrameSize: 0x6,
  RefusedStream: 0x7,
  Cancel: 0x8,
  Compression: 0x9,
  EnhanceYourCalm: 0xb,
} as const;

/** §3.4. */
export const PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n';
export const FRAME_HEADER_SIZE = 9;
/** §4.2: what every peer takes. Weir neither sends nor accepts more. */
export const MAX_PAYLOAD = 16_384;
/** §6.9.2. */
export const INITIAL_WINDOW = 65_535;
/** The largest window, and the highest stream id. */
export const MAX_31_BITS: number = 2 ** 31 - 1;

/** §5.4.1: a fault that ends the connection. Its text is sent and may be logged, so it quotes nothing. */
export class ConnectionError extends Error {
  readonly code: number;

  constructor(message: string, code: number = ErrorCode.Protocol) {
    super(message);
    this.code = code;
  }
}

/** As latin1 text, like everything small that Weir writes. */
export function frameHeader(type: number, flags: number, id: number, length: number): string {
  return String.fromCharCode(
    0,
    length >> 8,
    length & 0xff,
    type,
    flags,
    id >> 24,
    (id >> 16) & 0xff,
    (id >> 8) & 0xff,
    id & 0xff,
  );
}

export function uint32(value: number): string {
  return String.fromCharCode(value >>> 24, (value >> 16) & 0xff, (value >> 8) & 0xff, value & 0xff);
}
