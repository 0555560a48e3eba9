import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readProxyHeader } from '../../../src/protocols/proxy-protocol/header.ts';
import { binary, PROPERTIES } from './properties.ts';

test.each(PROPERTIES)('%s', async (_, property) => {
  const result = await fc.check(property, { seed: 1, numRuns: 200 });
  expect(result.errorInstance, fc.defaultReportMessage(result)).toBeNull();
});

test.each([
  ['PROXY UNKNOWN\r\n', 'unknown'],
  ['PROXY UNKNOWN ::1 ::1 1 2\r\n', 'unknown'],
  ['PROXY TCP6 ::FFFF:192.0.2.1 ::1 1 2\r\n', { address: '192.0.2.1', port: 1 }],
  [binary(0x20, 0), 'local'],
  [binary(0x20, 0x11, 'c0000201c000020200010002'), 'local'],
  [binary(0x21, 0), 'unknown'],
  [binary(0x21, 0x31, '00'.repeat(216)), 'unknown'],
])('header %# is read', (header, source) => {
  expect(readProxyHeader(Buffer.from(header))).toEqual({ length: header.length, source });
});

test.each([
  'G',
  'PROXY TCP4 192.0.2.1 192.0.2.2 1 2\n',
  'PROXY TCP4 192.0.2.01 192.0.2.2 1 2\r\n',
  'PROXY TCP4 ::1 ::1 1 2\r\n',
  'PROXY TCP6 fe80::1%a ::1 1 2\r\n',
  'PROXY TCP4 192.0.2.1 192.0.2.2 65536 2\r\n',
  `PROXY UNKNOWN ${'a'.repeat(93)}`,
  binary(0x11, 0x11),
  binary(0x22, 0x11),
  binary(0x21, 0x41),
  binary(0x21, 0x11, 'c0000201'),
  binary(0x21, 0x11, '00'.repeat(4081)).subarray(0, 16),
])('header %# is refused', (header) => {
  expect(readProxyHeader(Buffer.from(header))).toHaveProperty('fault');
});
