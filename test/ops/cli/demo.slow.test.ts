import { expect, test } from 'vitest';
import { run, WeirProcess } from '../../support/cli.ts';

async function startDemo() {
  const weir = new WeirProcess(['demo', '--port', '0', '--admin-port', '0']);
  const { addresses } = await weir.waitForLog('started');
  return Object.assign(weir, addresses.connectors.http);
}

test('serves on loopback what it suggests trying, and stops on Ctrl-C', async () => {
  const demo = await startDemo();
  expect(demo.host).toBe('127.0.0.1');
  await expect.poll(() => demo.stdout).toContain(`curl -i ${demo.url}/fast`);

  const get = async (path, options) => (await fetch(demo.url + path, options)).json();
  expect(await get('/fast')).toEqual({ hello: 'world' });
  expect(await get('/slow?ms=1')).toEqual({ waitedMs: 1 });
  expect(await get('/slow?ms=soon')).toHaveProperty('error');
  expect(await get('/echo', { method: 'POST', body: 'hello' })).toMatchObject({
    body: 'hello',
    headers: { 'x-forwarded-for': '127.0.0.1' },
  });
  const events = (await fetch(`${demo.url}/stream`)).body.pipeThrough(new TextDecoderStream()).getReader();
  expect((await events.read()).value).toContain('data: event 1 of');
  await events.cancel();

  demo.signal('SIGINT');
  expect(await demo.exited).toBe(0);
});

test('run from the sources, suggests the Node that can run them', async () => {
  const demo = await startDemo();
  await expect.poll(() => demo.stdout).toContain('    npx node src/ops/cli/main.ts status --watch');
});

test('refuses 8 of 20 slow requests, as it says it will', async () => {
  const demo = await startDemo();
  const statuses = [];
  for (let sent = 0; sent < 20; sent++) {
    fetch(`${demo.url}/slow?ms=30000`).then(
      ({ status }) => statuses.push(status),
      () => {},
    );
  }
  await expect.poll(() => statuses).toEqual(Array(8).fill(503));
  await expect.poll(() => demo.stdout).toContain('4 run, 8 queue and 8 get an immediate 503');

  const [, tuning] = demo.stdout.match(/ (tune .*)/);
  expect((await run(tuning.split(' '))).stdout).toContain('executor.maxThreads: 4 -> 20');
});
