// Chromium as an HTTP/2 client.

import { expect, test } from 'vitest';
import { launchChromium } from '../support/chromium.ts';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { server } from '../support/tls.ts';
import { startUpstream } from '../support/upstream.ts';

const upstream = await startUpstream(async (request, response) => {
  const body = Buffer.concat(await request.toArray());
  response.setHeader('Content-Type', 'text/html').setHeader('Set-Cookie', ['a=1', 'b=2']);
  if (request.url === '/endless') response.write('first');
  else response.end(body.length > 0 ? body : `${request.url} ${request.headers.cookie}`);
});
const { url } = await startTestGateway(proxyTo(upstream), {
  connectors: { http: { tls: server.files } },
});
const page = await (await launchChromium()).newPage({ ignoreHTTPSErrors: true });
await page.goto(url);

test('the page comes over HTTP/2', async () => {
  expect(await page.evaluate(() => performance.getEntriesByType('navigation')[0].nextHopProtocol)).toBe('h2');
});

test('more requests than a connection takes at once are each answered', async () => {
  const paths = Array.from({ length: 300 }, (_, index) => `/${index}`);
  const texts = await page.evaluate(
    (all) => Promise.all(all.map(async (path) => (await fetch(path)).text())),
    paths,
  );
  expect(texts).toEqual(paths.map((path) => `${path} a=1; b=2`));
});

test('megabytes that are streamed up come back down, beside a stream that is left and one that is cancelled', async () => {
  const isSame = await page.evaluate(async () => {
    await fetch('/endless', { cache: 'no-store' });
    await (await fetch('/endless', { cache: 'no-store' })).body.cancel();
    const text = Array.from({ length: 500_000 }, (_, index) => index).join();
    const response = await fetch('/', { method: 'POST', body: new Blob([text]).stream(), duplex: 'half' });
    return (await response.text()) === text;
  });
  expect(isSame).toBe(true);
});
