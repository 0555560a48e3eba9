import { expect, test } from 'vitest';
import { adminOf } from '../../support/admin.ts';
import { run, WeirProcess } from '../../support/cli.ts';
import { adviceOf } from './rig.ts';

test('the demo saturates, status says why, and the tuning that it prints empties the queue', async () => {
  const demo = new WeirProcess(['demo', '--load', '--port', '0', '--admin-port', '0']);
  const started = await demo.waitForLog('started');
  const { url } = started.addresses.admin;
  const advice = adviceOf(started);
  const latest = async () => (await adminOf(started).get('/v1/history')).samples.at(-1);

  const { severity, figures } = await advice.waitFor('too-few-threads');
  expect(severity).toBe('critical');
  expect(figures.needed).toBeGreaterThan(6);
  const { saturation, rejectedPerSecond, queueWaitMs } = await latest();
  expect(Math.min(saturation, rejectedPerSecond.executor, queueWaitMs)).toBeGreaterThan(1);
  const { stdout } = await run(['status', '--admin', url]);
  expect(stdout).toMatch(/^Advice: too-few-threads \(critical\)$.*weir tune executor.maxThreads=\d+$/ms);

  expect(demo.stdout).toContain(`${url}/\n`);
  await run(demo.stdout.match(/ (tune .*)/)[1].split(' '));
  await advice.waitFor('ok');
  expect(await latest()).toMatchObject({ rejectedPerSecond: { executor: 0 }, errorsPerSecond: 0 });

  demo.signal('SIGINT');
  expect(await demo.exited).toBe(0);
});
