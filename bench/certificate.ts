// The certificate that every peer serves over TLS: ECDSA on P-256, made anew for each run.
import { generate } from 'selfsigned';
import { writeScratch } from './scratch.ts';
import { HOST } from './service.ts';

export interface Certificate {
  certFile: string;
  keyFile: string;
}

export async function makeCertificate(): Promise<Certificate> {
  const { cert, private: key } = await generate([{ name: 'commonName', value: HOST }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: HOST }] }],
  });
  return { certFile: writeScratch('tls.crt', cert), keyFile: writeScratch('tls.key', key) };
}
