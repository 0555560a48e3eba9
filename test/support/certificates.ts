// A throwaway certificate authority, and the certificates that it issues, as text and as files.

import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { generate } from 'selfsigned';
import { tempFile } from './temp-dir.ts';

const ELLIPTIC = { keyType: 'ec', algorithm: 'sha256' } as const;

/** Written when first asked for, and again if an earlier test file of this worker has cleaned it up. */
function fileOf(name: string, text: string): () => string {
  let path = '';
  return () => {
    if (!existsSync(path)) path = tempFile(name, text);
    return path;
  };
}

export async function createAuthority(name = 'Test authority') {
  const own = await generate([{ name: 'commonName', value: name }], {
    ...ELLIPTIC,
    extensions: [{ name: 'basicConstraints', cA: true, critical: true }],
  });
  const caFile = fileOf('ca.crt', own.cert);
  return {
    ca: own.cert,
    get caFile() {
      return caFile();
    },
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
      const [certFile, keyFile] = [fileOf('tls.crt', cert), fileOf('tls.key', key)];
      return {
        pem: { cert, key },
        get files() {
          return { certFile: certFile(), keyFile: keyFile() };
        },
      };
    },
  };
}
