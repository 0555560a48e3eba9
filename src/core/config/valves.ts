// The keys of valves, at the top level and on a route.

import { z } from 'zod';
import { type Edit, objectionTo, type Side } from '../../protocols/message/field-kinds.ts';
import { readsCertificate } from '../routing/header-edits.ts';
import { cidr } from './addresses.ts';
import { quote } from './config-error.ts';
import { forwardAuth } from './forward-auth.ts';
import { headerName, headerValueOrSource, method } from './http-values.ts';
import { jwt } from './jwt.ts';
import { count, duration, size } from './quantities.ts';
import { anyName, filePath, name, oneOrMore, refuse, type Text } from './values.ts';
import { kindsOf } from './valve-kinds.ts';

const rateLimit = z.strictObject({
  requests: count({ min: 1, unlimited: true }).describe('Requests that one client may make in each `per`.'),
  per: duration({ min: 1 }).prefault('1s').describe('The period.'),
  burst: count({ min: 1 })
    .optional()
    .describe(
      'The size of the token bucket: how many requests a client may make at once. `requests`, if left out.',
    ),
  header: headerName
    .optional()
    .describe("Tell clients apart by this header. Without it, by the client's address."),
  scope: z
    .enum(['replica', 'fleet'])
    .prefault('replica')
    .describe('Whether each replica counts for itself, or all of `fleet.peers` count together.'),
});

const access = z
  .strictObject({
    allow: oneOrMore(z.array(cidr))
      .optional()
      .describe('Addresses or CIDR ranges that may pass; any, if left out.'),
    deny: oneOrMore(z.array(cidr))
      .optional()
      .describe('Addresses or CIDR ranges that get 403, even if allowed.'),
  })
  .refine(({ allow, deny }) => allow ?? deny, 'expected allow, deny or both');

/** Yields an origin as a browser sends it. */
const origin = z
  .string()
  .trim()
  .transform((text, context) => {
    if (text === '*') return text;
    if (/^https?:\/\/\*$/i.test(text)) return text.toLowerCase();
    const url = URL.parse(text);
    const isBare = /^[a-z][\w+.-]*:\/\/(\*\.)?[^*/?#@]+\/?$/i.test(text);
    if (url && isBare) return `${url.protocol}//${url.host}`.toLowerCase();
    return refuse(context, `expected *, or an origin such as https://example.com; got ${quote(text)}`);
  });

const methodOrAny = z
  .string()
  .trim()
  .transform((text, context) => {
    if (text === '*') return text;
    const { data, error } = method.safeParse(text);
    return data ?? refuse(context, error!.issues[0]!.message);
  });

const headerNames = oneOrMore(z.array(z.string().trim().pipe(headerName)));

const cors = z
  .strictObject({
    origins: oneOrMore(z.array(origin).min(1)).describe(
      'Origins that may read responses: `https://example.com`, `https://*.example.com`, `https://*` or `*`.',
    ),
    methods: oneOrMore(z.array(methodOrAny).min(1))
      .prefault(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'])
      .describe('Methods that a preflight allows, or `*` for any.'),
    allowHeaders: headerNames
      .optional()
      .describe('Request headers that a preflight allows; any, if `*` or left out.'),
    exposeHeaders: headerNames
      .prefault([])
      .describe('Further response headers that scripts may read, or `*` for all.'),
    credentials: z.boolean().prefault(false).describe('Allow cookies. Not together with the origin `*`.'),
    maxAge: duration().prefault('10m').describe('How long a browser may remember a preflight.'),
  })
  .refine(({ origins, credentials }) => !(credentials && origins.includes('*')), {
    path: ['credentials'],
    error: 'with the origin * this would let every site act as your users; list the origins',
  });

function editableName(side: Side, edit: Edit): Text {
  return z.string().superRefine((header, context) => {
    const objection =
      headerName.safeParse(header).error?.issues[0]?.message ?? objectionTo(side, edit, header);
    if (objection) context.addIssue(objection);
  });
}

// biome-ignore lint/nursery/useExplicitReturnType: the configuration's type is inferred from this schema
const edits = (side: Side) =>
  z.strictObject({
    remove: oneOrMore(z.array(z.string().trim().pipe(editableName(side, 'delete'))))
      .prefault([])
      .describe('Headers to remove. This comes first.'),
    set: z
      .record(editableName(side, 'set'), headerValueOrSource)
      .prefault({})
      .describe(
        'Headers that replace any of the same name. A value is text, or `{ from }` a part of the request.',
      ),
    add: z
      .record(editableName(side, 'append'), headerValueOrSource)
      .prefault({})
      .describe('Headers to add beside any of the same name.'),
  });

export const headers = z.strictObject({
  request: edits('request').prefault({}).describe('Changes to the request.'),
  response: edits('response')
    .refine((given) => !readsCertificate(given), "only a request's header can come from the certificate")
    .prefault({})
    .describe('Changes to the response.'),
});

export const mediaType = z
  .string()
  .trim()
  .toLowerCase()
  .regex(
    /^[\w.+-]+\/(\*|(\*\+)?[\w.+-]+)$/,
    'expected a type such as text/html, text/* or application/*+json',
  );

const compress = z.strictObject({
  encodings: oneOrMore(z.array(z.enum(['br', 'gzip'])).min(1))
    .prefault(['br', 'gzip'])
    .describe('`br`, `gzip` or both. The first wins where the client likes them equally.'),
  types: oneOrMore(z.array(mediaType).min(1))
    .prefault([
      'text/*',
      'application/json',
      'application/*+json',
      'application/javascript',
      'application/xml',
      'application/*+xml',
      'application/wasm',
      'image/svg+xml',
    ])
    .describe('Media types to compress.'),
  minSize: size().prefault('1KB').describe('A body that declares a smaller length is left alone.'),
  gzipLevel: count({ min: 1, max: 9 }).prefault(4).describe('From 1, the fastest, to 9, the smallest.'),
  brotliQuality: count({ max: 11 }).prefault(4).describe('From 0, the fastest, to 11, the smallest.'),
});

const kinds = {
  access: access.optional().describe('Allow and deny by client address.'),
  cors: cors.optional().describe('Answer preflights, and let other origins read responses.'),
  rateLimit: rateLimit.optional().describe('Limit the rate of requests from each client.'),
  jwt: jwt.optional().describe('Require a signed bearer token.'),
  forwardAuth: forwardAuth.optional().describe('Ask a service whether each request may pass.'),
  module: filePath.optional().describe('A file whose default export makes a valve of your own.'),
  headers: headers.optional().describe('Set, add and remove headers.'),
  compress: compress.optional().describe('Compress responses.'),
};

const valve = z
  .strictObject({
    ...kinds,
    options: z.record(z.string(), z.unknown()).optional().describe("What the `module`'s factory is given."),
    order: count()
      .optional()
      .describe('Valves with a lower number run first. Each kind has its own default.'),
    timeout: duration({ min: 1 })
      .prefault('10s')
      .describe(
        'Time allowed for an asynchronous `before`, `after` or `close`, and for silence in a body stream.',
      ),
    optIn: z
      .boolean()
      .optional()
      .describe('Run only on routes that name this valve, in `useValves` or in an `ExtensionRef` filter.'),
    enabled: z
      .boolean()
      .prefault(true)
      .describe("On a route, `enabled: false` alone switches off the gateway's valve of the same name."),
  })
  .superRefine((given, context) => {
    const found = kindsOf(given);
    if (found.length > 1 || (found.length === 0 && given.enabled)) {
      const has = found.join(' and ') || 'none';
      context.addIssue(`a valve needs exactly one of ${Object.keys(kinds).join(', ')}; this has ${has}`);
    }
    if (given.options && given.module === undefined) {
      context.addIssue({ code: 'custom', path: ['options'], message: 'only a module takes options' });
    }
  });

export const valves = z.record(name, valve).prefault({});
export const routeValves = z.record(anyName, valve).prefault({});

export type ValveKind = keyof typeof kinds;
export type ValveConfig = z.output<typeof valve>;
export type KindConfig<Kind extends ValveKind> = NonNullable<ValveConfig[Kind]>;
