import { writeFileSync } from 'node:fs';
import { generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/core/config/parse.ts';
import { adminOf } from '../../support/admin.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { ask } from '../../support/wire.ts';

const secret = 'hunter2-'.repeat(4);
const long = secret.repeat(2);
const secretFile = tempFile('secret', `${long}\n`);
const CLAIMS = { iss: 'us', exp: Math.floor(Date.now() / 1000) + 3600 };

const guarded = (path: string, jwt) => ({ path, respond: {}, valves: { auth: { jwt } } });
const gateway = await startTestGateway({
  routes: { given: guarded('/given', { secret, issuer: 'us' }), filed: guarded('/filed', { secretFile }) },
});

const sign = (key, alg = 'HS256', claims = {}) =>
  new SignJWT({ ...CLAIMS, ...claims })
    .setProtectedHeader({ alg })
    .sign(typeof key === 'string' ? Buffer.from(key) : key);
const statusOf = async (path: string, token) =>
  (await ask(gateway, request(`GET ${path}`, `Authorization: Bearer ${await token}`))).status;

test('only a token signed with the secret passes', async () => {
  expect(await statusOf('/given', sign(secret))).toBe(200);
  for (const token of [
    sign(long),
    sign(secret, 'HS512'),
    sign(secret, 'HS256', { iss: 'them' }),
    sign(secret, 'HS256', { exp: undefined }),
    sign((await generateKeyPair('ES256')).privateKey, 'ES256'),
    new UnsecuredJWT(CLAIMS).encode(),
  ])
    expect(await statusOf('/given', token)).toBe(401);
  expect(JSON.stringify(await adminOf(gateway).get('/v1/config'))).not.toContain('hunter2');
});

test('a secret file is followed', async () => {
  expect(await statusOf('/filed', sign(long, 'HS512'))).toBe(200);
  writeFileSync(secretFile, secret);
  await expect.poll(() => statusOf('/filed', sign(secret)), { timeout: 10_000 }).toBe(200);
  expect(await statusOf('/filed', sign(long))).toBe(401);
});

const keySet = { jwksUrl: 'https://a.test/keys', issuer: 'a', audience: 'b' };

test.each([
  [{ secret: 'hunter2' }, /jwt\.secret: .*at least 32 bytes/],
  [{ secret, algorithms: 'HS512' }, /jwt\.secret: .*at least 64 bytes/],
  [{ secret: `-----BEGIN PUBLIC KEY-----${secret}` }, /jwt\.secret: this is a PEM key/],
  [{ secret, algorithms: ['HS256', 'RS256'] }, /algorithms: RS256 needs jwksUrl/],
  [{ ...keySet, algorithms: ['RS256', 'HS256'] }, /algorithms: HS256 needs a secret/],
  [{ ...keySet, secret }, /jwt\.secret: give either/],
  [{ ...keySet, audience: undefined }, /jwt\.audience: this key is required/],
  [{}, /jwt\.jwksUrl: this key is required/],
])('configuration %# is refused without its secret being repeated', (jwt, message) => {
  const parse = () => parseConfig({ valves: { auth: { jwt } } });
  expect(parse).toThrow(message);
  expect(parse).not.toThrow('hunter2');
});
