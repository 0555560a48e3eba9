// The TLS keys of connectors and upstreams.

import { z } from 'zod';
import { hostPattern, listenHost } from './addresses.ts';
import { duration } from './quantities.ts';
import { oneOrMore, pemFile } from './values.ts';

const keyPair = z.strictObject({
  certFile: pemFile.describe('A PEM file with the certificate, then its intermediates.'),
  keyFile: pemFile.describe('A PEM file with its private key, not encrypted.'),
});

export const connectorTls = z
  .strictObject({
    ...keyPair.shape,
    sni: z
      .array(
        keyPair.extend({ host: hostPattern.optional().describe('The only names that it is served for.') }),
      )
      .prefault([])
      .describe(
        'Further `{ certFile, keyFile, host }` pairs. Each is served to clients that ask for its `host` or, without that key, for a name in it.',
      ),
    clientCaFile: pemFile
      .optional()
      .describe('Ask clients for a certificate, issued by an authority in this PEM file.'),
    clientAuth: z
      .enum(['required', 'optional', 'unverified'])
      .optional()
      .describe(
        '`optional` also admits clients that show no certificate, and `unverified` even those with a bad one. `required` if left out.',
      ),
    minVersion: z.enum(['TLSv1.2', 'TLSv1.3']).prefault('TLSv1.2').describe('The oldest version accepted.'),
    http2: z.boolean().prefault(true).describe('Offer HTTP/2 by ALPN.'),
    handshakeTimeout: duration({ min: 1 })
      .prefault('10s')
      .describe("Time allowed for the whole handshake, from the connection's admission."),
  })
  .refine(({ clientAuth, clientCaFile }) => !clientAuth || clientCaFile !== undefined, {
    path: ['clientAuth'],
    error: 'needs clientCaFile, to check the certificates against',
  });

export const upstreamTls = z
  .strictObject({
    caFile: pemFile.optional().describe('Trust the authorities in this PEM file instead of the public ones.'),
    serverName: listenHost
      .optional()
      .describe("The name to ask for and to verify. The target's own, if left out."),
    subjectAltNames: oneOrMore(z.array(z.string().trim().min(1)).min(1))
      .optional()
      .describe('Host names or URIs, one of which the certificate must have, in place of `serverName`.'),
    certFile: pemFile.optional().describe('A PEM file with a client certificate to show.'),
    keyFile: pemFile.optional().describe('A PEM file with its private key, not encrypted.'),
    verify: z
      .boolean()
      .prefault(true)
      .describe('If false, any certificate passes, even that of an impostor.'),
  })
  .refine(({ certFile, keyFile }) => (certFile === undefined) === (keyFile === undefined), {
    error: 'a client certificate needs both certFile and keyFile',
  });

export type ConnectorTls = z.output<typeof connectorTls>;
export type UpstreamTls = z.output<typeof upstreamTls>;
