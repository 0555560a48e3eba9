// One certificate may have thousands of users, and must not cost its size for each of them.

import { expect, test } from 'vitest';
import { secureContextOf, sharedPem, textOf } from '../../src/core/tls.ts';
import { authority, server } from '../support/tls.ts';

test('a message to another thread carries the same memory, not a copy', () => {
  const pem = sharedPem(authority.ca);
  const received = structuredClone(pem);
  expect(textOf(received)).toBe(authority.ca);
  pem.bytes[0] = 'x'.charCodeAt(0);
  expect(textOf(received)[0]).toBe('x');
});

test('settings share a context exactly if they are equal', () => {
  const pair = () => ({ cert: sharedPem(server.pem.cert), key: sharedPem(server.pem.key) });
  const different = () => [
    { ca: undefined },
    { ca: sharedPem(authority.ca) },
    { ca: sharedPem(server.pem.cert) },
    { ca: undefined, ...pair() },
    { ca: sharedPem(authority.ca), ...pair() },
    { ca: undefined, ...pair(), minVersion: 'TLSv1.2' },
    { ca: undefined, ...pair(), minVersion: 'TLSv1.3' },
  ];
  const contexts = [...different(), ...different()].map(secureContextOf);
  expect(contexts.map((context) => contexts.indexOf(context))).toEqual([
    0, 1, 2, 3, 4, 5, 6, 0, 1, 2, 3, 4, 5, 6,
  ]);
});
