// The keys of the jwt valve.

import { z } from 'zod';
import { headerName } from './http-values.ts';
import { duration } from './quantities.ts';
import { oneOrMore } from './values.ts';

/** Only signatures with public keys: with a shared secret, whoever can verify could also sign. */
const ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'Ed25519',
] as const;

const texts = oneOrMore(z.array(z.string().trim().min(1)).min(1));

const jwksUrl = z
  .string()
  .trim()
  .refine(
    (text) => /^https?:\/\/[^/@]+(\/|$)/i.test(text) && URL.canParse(text),
    'expected an http or https URL without credentials',
  );

const claimHeader = headerName.refine(
  (name) => !/^(host|expect|x-request-id|x-forwarded-for)$/i.test(name),
  'Weir looks after this header itself',
);

export const jwt = z.strictObject({
  jwksUrl: jwksUrl.describe("Where the issuer's public keys are: the `jwks_uri` of its discovery document."),
  issuer: texts.describe('Accepted values of `iss`.'),
  audience: texts.describe('Accepted values of `aud`.'),
  algorithms: oneOrMore(z.array(z.enum(ALGORITHMS)).min(1))
    .prefault([...ALGORITHMS])
    .describe('Accepted signature algorithms.'),
  claims: z
    .record(claimHeader, z.string().min(1))
    .prefault({})
    .describe(
      "Request headers to set, each with the claim that it takes, such as `sub` or `realm_access.roles`. A client's own copies are removed.",
    ),
  clockTolerance: duration().prefault('30s').describe('The leeway for `exp` and `nbf`.'),
  cacheDuration: duration({ min: 1 }).prefault('10m').describe('How long fetched keys are used.'),
  refreshCooldown: duration()
    .prefault('10s')
    .describe('The least time between two fetches that an unknown key or a failure causes.'),
});
