import { generateKeyPairSync } from 'node:crypto';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { describe, expect, test } from 'vitest';
import { spawnGateway } from '../../support/cli.ts';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { unusedAddress } from '../../support/listen.ts';
import { until } from '../../support/until.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask } from '../../support/wire.ts';

const GOOD = {
  iss: 'https://issuer.test',
  aud: 'shop',
  sub: 'u1',
  exp: Math.floor(Date.now() / 1000) + 3600,
};

async function newKey(kid?: string, alg = 'ES256') {
  const { privateKey, publicKey } = await generateKeyPair(alg);
  const sign = (claims = {}) =>
    new SignJWT({ ...GOOD, ...claims }).setProtectedHeader({ alg, kid }).sign(privateKey);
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

const keySet = (...keys: { jwk: object }[]) => JSON.stringify({ keys: keys.map(({ jwk }) => jwk) });

test('a token without kid is tried with each key that suits it, up to ten', async () => {
  const { issuer, call } = await startGuarded({ refreshCooldown: '1h' });
  const keys = await Promise.all(Array.from({ length: 11 }, () => newKey()));
  const rsa = await newKey(undefined, 'RS256');
  const tooShort = generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({ format: 'jwk' });
  issuer.body = keySet({ jwk: tooShort }, rsa, ...keys);
  const statuses: number[] = [];
  for (const signer of [rsa, keys[0], keys[9], keys[10], await newKey()])
    statuses.push((await call(await signer.sign())).status);
  expect(statuses).toEqual([200, 200, 200, 401, 401]);
  expect((await call(await keys[1].sign({ aud: 'other' }))).status).toBe(401);
  expect((await call(await keys[1].sign({ exp: 1 }))).json().detail).toBe('The token has expired.');
  expect(issuer.fetches).toBe(1);
});

test('a new key is fetched for a token without kid too', async () => {
  const { issuer, call } = await startGuarded({ refreshCooldown: 0 });
  const [old, next] = [await newKey(), await newKey()];
  issuer.body = keySet(old);
  expect((await call(await old.sign())).status).toBe(200);
  issuer.body = keySet(old, next);
  expect((await call(await next.sign())).status).toBe(200);
  expect(issuer.fetches).toBe(2);
});

test('a key set may begin with a byte order mark', async () => {
  const { issuer, call } = await startGuarded();
  issuer.body = `\ufeff${issuer.body}`;
  expect((await call(await key.sign())).status).toBe(200);
});

test('a dot leads into a claim, unless one has that very name', async () => {
  const claims = { 'X-Roles': 'realm_access.roles', 'X-Team': 'https://shop.test/org.team' };
  const { call } = await startGuarded({ claims: { ...claims, 'X-None': 'realm_access.constructor' } });
  const seen = async (payload: object) => {
    const headers = (await call(await key.sign(payload), 'X-Roles: all')).json();
    return [headers['x-roles'], headers['x-team'], headers['x-none']];
  };
  const nested = { realm_access: { roles: ['a'] }, 'https://shop.test/org': { team: 'b' } };
  expect(await seen(nested)).toEqual(['["a"]', 'b', undefined]);
  expect(await seen({ ...nested, 'realm_access.roles': 'flat' })).toEqual(['flat', 'b', undefined]);
  expect(await seen({ realm_access: null })).toEqual([undefined, undefined, undefined]);
});

describe('without keys nothing passes, the issuer is left in peace, and the log says why', async () => {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const faults = {
    failing: [(response) => response.writeHead(500).end('secret'), /status 500/],
    moved: [
      (response) => response.writeHead(302, { Location: '/secret' }).end(),
      /redirects are not followed/,
    ],
    page: [(response) => response.end('secret <html>'), /not JSON/],
    huge: [(response) => response.end(' '.repeat(2 ** 21)), /larger than 1 MB/],
    discovery: [(response) => response.end('{"jwks_uri":"/secret"}'), /discovery document/],
    other: [(response) => response.end('{"keys":["secret"]}'), /not a key set/],
    nothing: [(response) => response.end('null'), /not a key set/],
    cut: [(response) => response.destroy(), /other side closed/],
    private: [
      (response) => response.end(keySet({ jwk: { ...privateKey.export({ format: 'jwk' }), kid: 'one' } })),
      /must be public keys/,
    ],
    down: [undefined, /ECONNREFUSED/],
  };
  const fetched: string[] = [];
  const issuer = await startUpstream((incoming, response) => {
    const name = incoming.url!.split(/[/?]/)[1];
    fetched.push(name);
    faults[name][0](response);
  });
  const down = await unusedAddress();
  const routes = Object.keys(faults).map((name) => {
    const jwksUrl = `${name === 'down' ? down.url : issuer.url}/${name}?key=secret`;
    const jwt = { jwksUrl, issuer: GOOD.iss, audience: GOOD.aud, refreshCooldown: '1h' };
    return [name, { path: `/${name}`, respond: {}, valves: { [name]: { jwt } } }];
  });
  const weir = await spawnGateway({ routes: Object.fromEntries(routes) });

  test.each(Object.keys(faults))('%s', async (name) => {
    const call = request(`GET /${name}`, `Authorization: Bearer ${await key.sign()}`);
    for (let count = 0; count < 3; count++)
      expect((await ask(weir, call)).json()).toMatchObject({ status: 503, reason: 'keys_unavailable' });
    await until(() => weir.logs.filter((line) => line.path === `/${name}`).length === 3);
    expect(weir.logs.filter((line) => line.valve === name)).toMatchObject([
      { level: 'warn', error: expect.stringMatching(faults[name][1]) },
    ]);
    expect(fetched.filter((path) => path === name)).toHaveLength(name === 'down' ? 0 : 1);
    expect(weir.stdout).not.toContain('secret');
  });
});
