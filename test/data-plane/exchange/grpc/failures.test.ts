// Calls that fail or stay quiet: what the client hears, and what Weir concludes about the target.

import { once } from 'node:events';
import { constants, createServer } from 'node:http2';
import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { proxyTo } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { clientOf, startService } from '../../../support/grpc.ts';
import { h2c } from '../../../support/http2.ts';
import { listen } from '../../../support/listen.ts';
import { readMetric } from '../../../support/metrics.ts';
import { across, healthOf } from '../../../support/named-upstreams.ts';

const RETRYING = {
  'grpc.enable_retries': 1,
  'grpc.service_config': JSON.stringify({
    methodConfig: [
      {
        name: [{}],
        retryPolicy: {
          maxAttempts: 4,
          initialBackoff: '0.01s',
          maxBackoff: '0.01s',
          backoffMultiplier: 1,
          retryableStatusCodes: ['UNAVAILABLE'],
        },
      },
    ],
  }),
};

const state = { runs: 0, behave: (_stream) => {} };
const server = createServer().on('stream', (stream) => {
  state.runs++;
  stream
    .on('error', () => {})
    .resume()
    .once('end', () => state.behave(stream));
});
const resetting = await startTestGateway(h2c(), proxyTo(await listen(server), { protocol: 'http2' }));
const codeOf = (call: Promise<unknown>) => call.then(() => status.OK).catch(({ code }) => code);

test.each([
  ['CANCEL', 'CANCELLED'],
  ['NO_ERROR', 'INTERNAL'],
  ['PROTOCOL_ERROR', 'INTERNAL'],
  ['INTERNAL_ERROR', 'INTERNAL'],
  ['ENHANCE_YOUR_CALM', 'RESOURCE_EXHAUSTED'],
  ['INADEQUATE_SECURITY', 'PERMISSION_DENIED'],
])('a reset with %s is %s, and a retrying client runs the call once', async (reset, expected) => {
  state.runs = 0;
  state.behave = (stream) => stream.close(constants[`NGHTTP2_${reset}`]);
  expect([await codeOf(clientOf(resetting, RETRYING).ask('x')), state.runs]).toEqual([status[expected], 1]);
});

test('a reset after the response head has the same meaning', async () => {
  state.behave = (stream) => {
    stream.respond({ 'content-type': 'application/grpc' }, { waitForTrailers: true });
    stream.write(Buffer.alloc(5), () => stream.close(constants.NGHTTP2_CANCEL));
  };
  const [error] = await once(clientOf(resetting).download('x').resume(), 'error');
  expect(error.code).toBe(status.CANCELLED);
});

test('a lost connection is UNAVAILABLE', async () => {
  state.behave = (stream) => stream.session.destroy();
  expect(await codeOf(clientOf(resetting).ask('x'))).toBe(status.UNAVAILABLE);
});

async function startPair(upstream = {}, ...layers) {
  const services = [await startService('a'), await startService('b')];
  const settings = { protocol: 'http2', balance: 'round-robin', ejection: { failures: 2 }, ...upstream };
  const gateway = await startTestGateway(h2c(), across(services, settings), ...layers);
  return { services, gateway, client: clientOf(gateway) };
}

test.each([
  ['in the head', (_call) => {}],
  ['in trailers', (call) => call.sendMetadata(call.metadata)],
])('UNAVAILABLE %s ejects a target, and the failures of an application do not', async (_, begin) => {
  const { services, gateway, client } = await startPair();
  for (const [index, code] of [status.UNAVAILABLE, status.NOT_FOUND].entries()) {
    services[index].handlers.unary = (call, done) => {
      begin(call);
      done({ code });
    };
  }
  for (let count = 0; count < 6; count++) await codeOf(client.ask('x'));
  await expect.poll(healthOf(gateway)).toEqual([false, true]);
});

test.each(['UNAVAILABLE', 'RESOURCE_EXHAUSTED'])('%s lowers the adaptive limit', async (name) => {
  const { handlers, ...service } = await startService();
  const gateway = await startTestGateway(h2c(), proxyTo(service, { protocol: 'http2', adaptive: true }), {
    executor: { minSpareThreads: 1 },
  });
  const client = clientOf(gateway);
  const limitAfter = async (calls: number) => {
    await Promise.all(Array.from({ length: calls }, () => codeOf(client.ask('x'))));
    return readMetric(gateway, 'weir_upstream_limit');
  };
  handlers.unary = (_, done) => setTimeout(done, 20, null, 'ok');
  await expect.poll(() => limitAfter(8)).toBeGreaterThan(7);
  handlers.unary = (_, done) => setTimeout(done, 20, { code: status[name] });
  await expect.poll(() => limitAfter(2)).toBeLessThan(4);
});

test('quiet streams eject no target, and a longPoll route lets them wait', async () => {
  const { services, gateway, client } = await startPair(
    { responseTimeout: 100, maxConcurrency: 6 },
    { routes: { watch: { path: '/test.Words/Download', upstream: 'app', longPoll: true } } },
  );
  const watchers = [];
  for (const { handlers } of services) {
    handlers.download = (call) => watchers.push(call);
    handlers.chat = () => {};
  }
  const deadline = Date.now() + 3_600_000;
  const watch = client.download('x', { deadline }).on('error', () => {});
  const errors = await Promise.all(
    Array.from({ length: 8 }, () => once(client.chat({ deadline }).end(), 'error')),
  );
  expect(errors.map(([{ code }]) => code)).toEqual(Array(8).fill(status.DEADLINE_EXCEEDED));

  // Once it counts as a stream it leaves the upstream's limit, and so adds no more demand.
  const demand = () => readMetric(gateway, 'weir_upstream_demand_seconds_total');
  await expect.poll(async () => (await demand()) - (await demand())).toBe(0);
  expect(healthOf(gateway)()).toEqual([true, true]);
  watchers[0].write('at last');
  expect(await once(watch, 'data')).toEqual(['at last']);
});
