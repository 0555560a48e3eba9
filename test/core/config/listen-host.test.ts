// `::` stands for every address, on kernels with and without IPv6.

import { existsSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { listenHost } from '../../../src/core/config/addresses.ts';

vi.mock('node:fs', async (original) => ({ ...(await original()), existsSync: vi.fn() }));

test.each([
  ['Linux with IPv6', ['/proc/net/dev', '/proc/net/if_inet6'], '::'],
  ['Linux without IPv6', ['/proc/net/dev'], '0.0.0.0'],
  ['a system without /proc', [], '::'],
])('on %s, which has %j, :: listens on %s', (_, files, host) => {
  vi.mocked(existsSync).mockImplementation((file) => files.includes(file));
  expect(listenHost.parse('::')).toBe(host);
  expect(listenHost.parse('[::]')).toBe(host);
  expect(listenHost.parse('::1')).toBe('::1');
});
