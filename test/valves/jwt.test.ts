import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { expect, test } from 'vitest';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { request } from '../support/http-text.ts';
import { startUpstream } from '../support/upstream.ts';
import { ask } from '../support/wire.ts';

const GOOD = {
  iss: 'https://issuer.test',
  aud: 'shop',
  sub: 'u1',
  exp: Math.floor(Date.now() / 1000) + 3600,
};

async function newKey(kid: string) {
  const { privateKey, publicKey } = await generateKeyPair('ES256');
  const sign = (claims = {}) =>
    new SignJWT({ ...GOOD, ...claims }).setProtectedHeader({ alg: 'ES256', kid }).sign(privateKey);
  return { jwk: { ...(await exportJWK(publicKey)), kid }, sign };
}

const key = await newKey('one');
const echo = await startUpstream((incoming, response) => response.end(JSON.stringify(incoming.headers)));

async function startGuarded(settings = {}) {
  const issuer = { status: 200, body: JSON.stringify({ keys: [key.jwk] }), fetches: 0 };
  const server = await startUpstream((_, response) => {
    issuer.fetches++;
    response.writeHead(issuer.status).end(issuer.body);
  });
  const claims = { 'X-User': 'sub', 'X-Roles': 'roles' };
  const jwt = { jwksUrl: `${server.url}/keys`, issuer: GOOD.iss, audience: GOOD.aud, claims, ...settings };
  const gateway = await startTestGateway(proxyTo(echo), { valves: { auth: { jwt } } });
  const call = (token: string, ...headers: string[]) =>
    ask(gateway, request('GET /', `Authorization: Bearer ${token}`, ...headers));
  return { issuer, gateway, call };
}

const shared = await startGuarded({ refreshCooldown: '1h' });

test("claims become headers, and the client's own copies are removed", async () => {
  const seen = (await shared.call(await key.sign(), 'x-user: admin', 'X_User: admin', 'X-Roles: all')).json();
  expect(seen['x-user']).toBe('u1');
  expect(Object.keys(seen).filter((name) => /user|roles/.test(name))).toEqual(['x-user']);
});

test('any claim stays within its header', async () => {
  const seen = (await shared.call(await key.sign({ sub: 'é%\r\nX-Admin: 1', roles: ['a', 'b'] }))).json();
  expect(seen).toMatchObject({ 'x-user': '%C3%A9%25%0D%0AX-Admin: 1', 'x-roles': '["a","b"]' });
});

test('a request without a token is challenged', async () => {
  const answer = await ask(shared.gateway, request());
  expect([answer.status, answer.header('www-authenticate')]).toEqual([401, 'Bearer']);
});

test.each([
  ['expired', () => key.sign({ exp: 1 })],
  ['without an expiry', () => key.sign({ exp: undefined })],
  ['not yet valid', () => key.sign({ nbf: GOOD.exp })],
  ['from another issuer', () => key.sign({ iss: 'https://other.test' })],
  ['for another audience', () => key.sign({ aud: 'other' })],
  ['signed with another key', async () => (await newKey('one')).sign()],
  ['with an unknown key', async () => (await newKey('two')).sign()],
  ['unsigned', () => new UnsecuredJWT(GOOD).encode()],
  [
    'signed with a secret',
    () => new SignJWT(GOOD).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(key.jwk.x)),
  ],
  ['that is no token', () => 'abc'],
])('a token %s gets 401, from cached keys', async (_, make) => {
  await shared.call(await key.sign());
  const answer = await shared.call(await make());
  expect([answer.status, answer.header('www-authenticate')]).toEqual([401, 'Bearer error="invalid_token"']);
  expect(shared.issuer.fetches).toBe(1);
});

test('a new key is fetched when a token names it, and the old one then stops working', async () => {
  const { issuer, call } = await startGuarded({ refreshCooldown: 0 });
  const next = await newKey('two');
  expect((await call(await key.sign())).status).toBe(200);
  issuer.body = JSON.stringify({ keys: [next.jwk] });
  expect((await call(await next.sign())).status).toBe(200);
  expect((await call(await key.sign())).status).toBe(401);
});

test.each([{ status: 500 }, { body: '<html>' }, { body: ' '.repeat(2 ** 21) }])(
  'without keys nothing passes, and the issuer is left in peace (%#)',
  async (fault) => {
    const { issuer, call } = await startGuarded({ refreshCooldown: '1h' });
    Object.assign(issuer, fault);
    for (let count = 0; count < 3; count++)
      expect((await call(await key.sign())).json()).toMatchObject({
        status: 503,
        reason: 'keys_unavailable',
      });
    expect(issuer.fetches).toBe(1);
  },
);
