// The keys of the jwt valve.

import { z } from 'zod';
import { hmacSecretRule } from '../secret-file.ts';
import { identityHeader } from './http-values.ts';
import { duration } from './quantities.ts';
import { filePath, oneOrMore, secretText } from './values.ts';

/** A valve takes algorithms of one of these two families, so that no public key can be used as a secret. */
const HMAC_ALGORITHMS = ['HS256', 'HS384', 'HS512'] as const;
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

const keys = z.strictObject({
  jwksUrl: jwksUrl
    .optional()
    .describe("Where the issuer's public keys are: the `jwks_uri` of its discovery document."),
  secret: secretText
    .optional()
    .describe(
      'In place of `jwksUrl`, a shared secret of at least 32 bytes, best taken from the environment. It is never shown.',
    ),
  secretFile: filePath
    .optional()
    .describe('A file that holds the shared secret. It is read again when it changes.'),
  issuer: texts.optional().describe('Accepted values of `iss`. Required with `jwksUrl`.'),
  audience: texts.optional().describe('Accepted values of `aud`. Required with `jwksUrl`.'),
  algorithms: oneOrMore(z.array(z.enum([...ALGORITHMS, ...HMAC_ALGORITHMS])).min(1))
    .prefault([...ALGORITHMS])
    .describe('Accepted signature algorithms. With a secret, the default is `HS256`, `HS384` and `HS512`.'),
  claims: z
    .record(identityHeader, z.string().min(1))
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

export const jwt = keys
  .overwrite((given) => {
    const isDefault = given.jwksUrl === undefined && String(given.algorithms) === String(ALGORITHMS);
    return isDefault ? { ...given, algorithms: [...HMAC_ALGORITHMS] } : given;
  })
  .superRefine((given, context) => {
    const refuseAt = (key: string, message: string): void =>
      context.addIssue({ code: 'custom', path: [key], message });
    const [source, rival] = (['jwksUrl', 'secret', 'secretFile'] as const).filter(
      (key) => given[key] !== undefined,
    );
    const isShared = source !== 'jwksUrl';
    const misfit = given.algorithms.find((algorithm) => algorithm.startsWith('HS') !== isShared);
    if (!source) refuseAt('jwksUrl', 'this key is required, unless there is a secret or a secretFile');
    else if (rival) refuseAt(rival, `give either this key or ${source}`);
    else if (misfit)
      refuseAt('algorithms', `${misfit} needs ${isShared ? 'jwksUrl' : 'a secret'} in place of ${source}`);
    else if (given.secret !== undefined) {
      const objection = hmacSecretRule(given.algorithms)(given.secret);
      if (objection) refuseAt('secret', objection);
    }
    // An issuer's public keys sign for all its customers, while a secret is known only to those who share it.
    for (const key of ['issuer', 'audience'] as const)
      if (!isShared && given[key] === undefined) refuseAt(key, 'this key is required');
  });
