import { expect, onTestFinished, test, vi } from 'vitest';
import { answers, startFromFile, textAt } from '../../support/admin.ts';

const gateway = await startFromFile(answers('pong'));
const history = (query = '') => gateway.admin.get(`/v1/history${query}`);

/** The samples up to the second that is now under way. */
async function samplesSoFar() {
  const { now } = await history();
  await expect.poll(async () => (await history(`?since=${now}`)).samples).not.toEqual([]);
  return (await history()).samples;
}

test('counts requests and errors, also across a reload that removes their route', async () => {
  gateway.rewrite({ routes: { broken: { path: '/broken', respond: { status: 500 } } } });
  await gateway.reload();
  expect((await samplesSoFar())[0]).toMatchObject({ requestsPerSecond: 0, latencyMs: null, saturation: 0 });
  for (const path of ['/ping', '/broken', '/broken', '/unrouted']) await textAt(gateway.url + path);
  gateway.rewrite();
  await gateway.reload();
  await samplesSoFar();

  const samples = await samplesSoFar();
  const total = (field) => Math.round(samples.reduce((sum, sample) => sum + sample[field], 0));
  expect([total('requestsPerSecond'), total('errorsPerSecond')]).toEqual([4, 2]);
  const { p50, p99 } = samples.find(({ latencyMs }) => latencyMs).latencyMs;
  expect(p99).toBeGreaterThan(p50);
});

test('since gives only later samples, and must be a number', async () => {
  const [first, second] = (await history()).samples;
  expect((await history(`?since=${first.at}`)).samples[0]).toEqual(second);
  expect((await gateway.admin.call('GET', '/v1/history?since=yesterday')).status).toBe(400);
});

test('setting the clock moves the samples together', async () => {
  const before = await history();
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() - 3_600_000 });
  onTestFinished(() => void vi.useRealTimers());
  const after = await history();
  const moves = before.samples.map(({ at }, index) => Math.round((after.samples[index].at - at) / 1000));
  expect(new Set(moves)).toEqual(new Set([-3600]));
});
