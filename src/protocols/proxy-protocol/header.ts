// Reads the header of HAProxy's PROXY protocol, in which a load balancer says whose connection it relays.

import ipaddr from 'ipaddr.js';

const V1_SIGNATURE: Buffer = Buffer.from('PROXY ');
const V2_SIGNATURE: Buffer = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
/** Section 2.1 of the specification, with the CRLF. */
const V1_MAX_LENGTH = 107;
const V2_FIXED_LENGTH = 16;
/** The format allows 64 KB, but senders are asked to stay within 536 bytes. */
const V2_MAX_LENGTH = 4096;

const V1_LINE = /^PROXY (?:UNKNOWN(?: [^\r]*)?|TCP([46]) (\S+) (\S+) (0|[1-9]\d{0,4}) (0|[1-9]\d{0,4}))\r\n$/;
const V2_LOCAL = 0x20;
const V2_PROXY = 0x21;
/** The size of an address, for TCP over IPv4 and over IPv6. */
const ADDRESS_SIZES: Record<number, number> = { 17: 4, 33: 16 };
const LAST_FAMILY = 3;
const LAST_TRANSPORT = 2;

export interface ProxyHeader {
  /** What follows these bytes is the client's. */
  length: number;
  /** `local` is the balancer's own connection, such as a health check. `unknown` is a client without a TCP address. */
  source: { address: string; port: number } | 'local' | 'unknown';
}

/** `fault` quotes nothing that was sent. */
type Reading = ProxyHeader | { fault: string } | 'incomplete';

/** `bytes` are all that have come on the connection so far. */
export function readProxyHeader(bytes: Buffer): Reading {
  if (mayStartWith(bytes, V2_SIGNATURE)) return readBinary(bytes);
  if (mayStartWith(bytes, V1_SIGNATURE)) return readLine(bytes);
  return { fault: 'the connection does not start with a PROXY header' };
}

function mayStartWith(bytes: Buffer, signature: Buffer): boolean {
  return bytes.subarray(0, signature.length).equals(signature.subarray(0, bytes.length));
}

function readLine(bytes: Buffer): Reading {
  const length = bytes.subarray(0, V1_MAX_LENGTH).indexOf('\n') + 1;
  if (length === 0)
    return bytes.length < V1_MAX_LENGTH ? 'incomplete' : { fault: `the line is over ${V1_MAX_LENGTH} bytes` };
  const match = V1_LINE.exec(bytes.toString('latin1', 0, length));
  if (!match) return { fault: 'the line is malformed' };
  const [, family, from = '', to = '', fromPort, toPort] = match;
  if (family === undefined) return { length, source: 'unknown' };
  const isAddress = (text: string): boolean =>
    family === '4'
      ? ipaddr.IPv4.isValidFourPartDecimal(text)
      : ipaddr.IPv6.isValid(text) && !text.includes('%');
  if (!isAddress(from) || !isAddress(to) || Math.max(Number(fromPort), Number(toPort)) > 65_535)
    return { fault: 'the line has an address or a port that is not valid' };
  return { length, source: { address: ipaddr.process(from).toString(), port: Number(fromPort) } };
}

function readBinary(bytes: Buffer): Reading {
  if (bytes.length < V2_FIXED_LENGTH) return 'incomplete';
  const [command, protocol] = [bytes[12]!, bytes[13]!];
  const length = V2_FIXED_LENGTH + bytes.readUInt16BE(14);
  if (command !== V2_LOCAL && command !== V2_PROXY) return { fault: 'the version or the command is unknown' };
  if (length > V2_MAX_LENGTH) return { fault: `the header is over ${V2_MAX_LENGTH} bytes` };
  if (bytes.length < length) return 'incomplete';
  if (command === V2_LOCAL) return { length, source: 'local' };
  if (protocol >> 4 > LAST_FAMILY || (protocol & 0xf) > LAST_TRANSPORT)
    return { fault: 'the address family or the transport is unknown' };
  const size = ADDRESS_SIZES[protocol];
  if (size === undefined) return { length, source: 'unknown' };
  // The two addresses, then the two ports, then extensions, which are skipped.
  const ports = V2_FIXED_LENGTH + 2 * size;
  if (length < ports + 4) return { fault: 'the header is too short for its addresses' };
  const from = bytes.subarray(V2_FIXED_LENGTH, V2_FIXED_LENGTH + size);
  const address = ipaddr.process(ipaddr.fromByteArray([...from]).toString()).toString();
  return { length, source: { address, port: bytes.readUInt16BE(ports) } };
}
