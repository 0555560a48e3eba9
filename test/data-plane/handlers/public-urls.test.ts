// What an upstream says of its own URLs, behind a stripped prefix.

import { expect, test } from 'vitest';
import { head, ok, request } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';

const stripped = (path: string, more = {}) => ({ path, stripPrefix: true, upstream: 'app', ...more });
const { upstream, roundTrip, forward } = await shareRig({
  connector: { trustedProxies: ['127.0.0.1'] },
  routes: {
    app: stripped('/app'),
    raw: stripped('/raw', { rewriteUrls: false }),
    full: stripped('/full', { forwardPrefix: true, rewriteCookiePaths: true }),
  },
});

async function relay(name: string, value: string, target = '/app/a') {
  const { answer } = await roundTrip(request(`GET ${target}`), ok('', `${name}: ${value}`));
  return answer.header(name);
}

test.each([
  ['location', '/login?next=/a', '/app/login?next=/a'],
  ['location', '/', '/app/'],
  ['location', '/apple', '/app/apple'],
  ['location', 'http://gateway.test/login', 'http://gateway.test/app/login'],
  ['location', 'https://GATEWAY.test/login', 'https://GATEWAY.test/app/login'],
  ['location', '//gateway.test/login', '//gateway.test/app/login'],
  ['location', `${upstream.url}/login`, '/app/login'],
  ['content-location', '/a.json', '/app/a.json'],
  ['refresh', '5; url=/next', '5; url=/app/next'],
  ['refresh', "0;URL='/next'", "0;URL='/app/next'"],
  ['link', '</2>; title="</x>", <//other.test/>, </3>', '</app/2>; title="</x>", <//other.test/>, </app/3>'],
])('%s: %s becomes %s', async (name, value, expected) => {
  expect(await relay(name, value)).toBe(expected);
});

test.each([
  '/app/login',
  '/app',
  '/app?x=1',
  '/app;jsessionid=1',
  'http://gateway.test/app/login',
  'https://other.test/login',
  '//other.test/login',
  'http://gateway.test.other.test/login',
  'http://gateway.test:81/login',
  'login',
  '?page=2',
])('the location %s is untouched', async (location) => {
  expect(await relay('location', location)).toBe(location);
});

test('a redirect to a folder that is named like the prefix gets the prefix', async () => {
  expect(await relay('location', '/app/', '/app/app')).toBe('/app/app/');
});

test('nothing is rewritten without a prefix, or with rewriteUrls off', async () => {
  expect(await relay('location', '/login', '/a')).toBe('/login');
  expect(await relay('location', '/login', '/raw/a')).toBe('/login');
  expect(await relay('link', `<${upstream.url}/2>`, '/raw/a')).toBe(`<${upstream.url}/2>`);
});

test('the links of early hints are rewritten too', async () => {
  const { client, server } = await forward(request('GET /app/a'));
  server.write(head('HTTP/1.1 103 Early Hints', 'Link: </a.css>; rel=preload') + ok());
  expect((await client.readHead()).header('link')).toBe('</app/a.css>; rel=preload');
});

test('forwardPrefix names the prefix, after that of a trusted proxy', async () => {
  const prefixOf = async (...lines: [string, ...string[]]) =>
    (await roundTrip(request(...lines))).seen.header('x-forwarded-prefix');
  expect(await prefixOf('GET /app/a')).toBeUndefined();
  expect(await prefixOf('GET /full/a')).toBe('/full');
  expect(await prefixOf('GET /full/a', 'X-Forwarded-Prefix: /outer/')).toBe('/outer/full');
});

test("rewriteCookiePaths moves each cookie's path under the prefix", async () => {
  const cookies = [
    ['a=1; Path=/; HttpOnly', 'a=1; Path=/full; HttpOnly'],
    ['b=path=/x;path=/cart', 'b=path=/x;path=/full/cart'],
    ['c=3; Path=/full/cart', 'c=3; Path=/full/cart'],
    ['d=4; Expires=Wed, 21 Oct 2037 07:28:00 GMT', 'd=4; Expires=Wed, 21 Oct 2037 07:28:00 GMT'],
    ['__Host-e=5; Path=/; Secure', '__Host-e=5; Path=/; Secure'],
  ];
  const { answer } = await roundTrip(
    request('GET /full/a'),
    ok('', ...cookies.map(([sent]) => `Set-Cookie: ${sent}`)),
  );
  expect(answer.fields.filter(([name]) => name === 'Set-Cookie').map(([, value]) => value)).toEqual(
    cookies.map(([, expected]) => expected),
  );
  expect(await relay('set-cookie', 'a=1; Path=/')).toBe('a=1; Path=/');
});
