// What holds for the PROXY header's reader whatever the input.

import assert from 'node:assert/strict';
import { isIP, SocketAddress } from 'node:net';
import fc from 'fast-check';
import { readProxyHeader } from '../../../src/protocols/proxy-protocol/header.ts';

/** A header of version 2. `rest` is in hexadecimal. */
export const binary = (command: number, protocol: number, rest = '') =>
  Buffer.concat([
    Buffer.from('0d0a0d0a000d0a515549540a', 'hex'),
    Buffer.from([command, protocol, (rest.length / 2) >> 8, (rest.length / 2) & 0xff]),
    Buffer.from(rest, 'hex'),
  ]);

const bytes = (minLength: number, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength }).map(Buffer.from);

const header = fc
  .tuple(
    fc.oneof(
      bytes(4),
      bytes(15).map((rest) => Buffer.from([0x20, ...rest])),
    ),
    bytes(2),
    bytes(0, 20),
    fc.boolean(),
  )
  .map(([from, portBytes, extensions, isText]) => {
    const isFour = from.length === 4;
    const address = isFour ? from.join('.') : from.toString('hex').match(/.{4}/g).join(':');
    const port = portBytes.readUInt16BE();
    const whole = isText
      ? Buffer.from(`PROXY TCP${isFour ? 4 : 6} ${address} ${address} ${port} 80\r\n`)
      : binary(
          0x21,
          isFour ? 0x11 : 0x21,
          Buffer.concat([from, from, portBytes, portBytes, extensions]).toString('hex'),
        );
    return {
      whole,
      source: { address: isFour ? address : new SocketAddress({ address, family: 'ipv6' }).address, port },
    };
  });

export const PROPERTIES = [
  [
    'PROXY: a header is incomplete until its last byte, and takes nothing of what follows',
    fc.property(header, bytes(0, 200), ({ whole, source }, extra) => {
      for (let length = 0; length < whole.length; length++)
        assert.equal(readProxyHeader(whole.subarray(0, length)), 'incomplete');
      assert.deepEqual(readProxyHeader(Buffer.concat([whole, extra])), { length: whole.length, source });
    }),
  ],
  [
    'PROXY: a damaged header is refused or gives a real address, and is never waited for beyond its bound',
    fc.property(header, fc.nat(), fc.nat(2), bytes(0, 3), ({ whole }, place, dropped, added) => {
      const at = place % whole.length;
      const reading = readProxyHeader(
        Buffer.concat([whole.subarray(0, at), added, whole.subarray(at + dropped), Buffer.alloc(4096)]),
      );
      assert.notEqual(reading, 'incomplete');
      if (typeof reading.source === 'object')
        assert.ok(isIP(reading.source.address) && reading.source.port < 65_536);
    }),
  ],
];
