// A throwaway certificate authority, and the certificates that it issues, as text and as files.

import { isIP } from 'node:net';
import { generate } from 'selfsigned';
import { tempFile } from './temp-dir.ts';

const ELLIPTIC = { keyType: 'ec', algorithm: 'sha256' } as const;

export async function createAuthority(name = 'Test authority') {
  const own = await generate([{ name: 'commonName', value: name }], {
    ...ELLIPTIC,
    extensions: [{ name: 'basicConstraints', cA: true, critical: true }],
  });
  return {
    ca: own.cert,
    caFile: tempFile('ca.crt', own.cert),
    /** Good for servers and clients. The first name is the common name too. */
    async issue(
      names = ['localhost', '127.0.0.1'],
      validity: { notBeforeDate?: Date; notAfterDate?: Date } = {},
    ) {
      const altNames = names.map((value) =>
        isIP(value) ? { type: 7 as const, ip: value } : { type: 2 as const, value },
      );
      const { cert, private: key } = await generate([{ name: 'commonName', value: names[0] }], {
        ...ELLIPTIC,
        ...validity,
        ca: { cert: own.cert, key: own.private },
        extensions: [{ name: 'subjectAltName', altNames }],
      });
      return {
        pem: { cert, key },
        files: { certFile: tempFile('tls.crt', cert), keyFile: tempFile('tls.key', key) },
      };
    },
  };
}
