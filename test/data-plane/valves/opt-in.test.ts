// Valves that the gateway offers, and that run only where a route asks for them.

import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/core/config/parse.ts';
import { adminOf } from '../../support/admin.ts';
import { startTestGateway } from '../../support/gateway.ts';

const valves = { office: { optIn: true, access: { allow: '192.0.2.0/24' } } };
const respond = { body: 'ok' };

test('one runs only on the routes that name it', async () => {
  const routes = {
    open: { path: '/open', respond },
    closed: { path: '/closed', respond, useValves: 'office' },
  };
  const gateway = await startTestGateway({ valves, routes });
  const statuses = () =>
    Promise.all(['/open', '/closed', '/none'].map(async (path) => (await fetch(gateway.url + path)).status));
  expect(await statuses()).toEqual([200, 403, 404]);
  const explained = async (path: string) =>
    (await adminOf(gateway).call('POST', '/v1/route', JSON.stringify({ url: gateway.url + path }))).body
      .valves;
  expect([await explained('/open'), await explained('/closed')]).toMatchObject([[], [{ name: 'office' }]]);
});

test.each([
  [{ useValves: ['ofice'] }, /routes\.all\.useValves.*no valve is named "ofice".*office/],
  [{ valves }, /routes\.all\.valves\.office\.optIn.*only the gateway's valves/],
])('%j is refused', (keys, message) => {
  expect(() => parseConfig({ valves, routes: { all: { respond, ...keys } } })).toThrow(message);
});
