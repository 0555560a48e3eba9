// Input with thousands of mistakes gets a list that a person can read.

import { expect, test } from 'vitest';
import { loadConfigFile } from '../../../src/control-plane/sources/file/load.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { tempFile } from '../../support/temp-dir.ts';

const many = (prefix: string, make: (index: number) => unknown, length = 2000) =>
  Object.fromEntries(Array.from({ length }, (_, index) => [`${prefix}${index}`, make(index)]));
const upstreams = many('service-', () => ({ targets: ['http://127.0.0.1:1'] }));

function expectBounded({ problems, message }) {
  expect(problems.length).toBe(101);
  expect(problems.at(-1).message).toBe('there are more problems; only 100 are listed at a time');
  expect(message.length).toBeLessThan(100_000);
}

test.each([
  [
    'misspelled upstreams',
    { upstreams, routes: many('r', (n) => ({ path: `/${n}`, upstream: `servise-${n}` })) },
  ],
  ['upstreams like no other', { upstreams, routes: many('r', (n) => ({ path: `/${n}`, upstream: 'x' })) }],
  ['unknown keys', many('key', () => 1)],
  ['bad values', { routes: many('r', () => ({ path: 5 })) }],
  ['unset variables', { routes: many('r', (n) => ({ path: `/${n}`, respond: { body: `\${UNSET_${n}}` } })) }],
])('a file with 2,000 %s', async (_, config) => {
  expectBounded(await loadConfigFile(tempFile('weir.json', JSON.stringify(config))).catch((error) => error));
});

test('a tuning with hundreds of unknown names, unknown keys or bad values', async () => {
  const gateway = await startTestGateway({ routes: many('r', (n) => ({ path: `/${n}`, respond: {} }), 200) });
  for (const patch of [
    { routes: many('unknown', () => ({ priority: 'low' })) },
    { executor: many('key', () => 1) },
    { routes: many('r', () => ({ priority: 'lowest' }), 200) },
  ]) {
    expectBounded(await gateway.tune(patch).catch((error) => error));
  }
});
