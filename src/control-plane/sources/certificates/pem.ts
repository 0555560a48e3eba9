// Reads PEM files and makes sure that they can be used. A failure names the file, never its content.

import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { type KeyPair, type SharedPem, sharedPem } from '../../../core/tls.ts';

export interface Pem extends Partial<KeyPair> {
  cert: SharedPem;
  /** In milliseconds since the epoch. */
  expiresAt: number;
}

/** As much as a Kubernetes Secret holds. */
const MAX_BYTES = 1024 ** 2;
const CERTIFICATE_START = /(?=-----BEGIN CERTIFICATE-----)/;
const READ_FAILURES: Record<string, string> = { ENOENT: 'does not exist', EACCES: 'may not be read' };

export function readKeyPair(certFile: string, keyFile: string): Pem {
  return checkKeyPair({ cert: read(certFile), key: read(keyFile) }, certFile, keyFile);
}

export function readAuthorities(file: string): Pem {
  return checkAuthorities(read(file), file);
}

/** It expires with the certificate itself: a chain may well hold an expired cross-signature that clients pass by. */
export function checkKeyPair(
  { cert, key }: Record<keyof KeyPair, string>,
  certFile: string,
  keyFile: string,
): Pem {
  const leaf = certificatesIn(certFile, cert)[0]!;
  if (!leaf.checkPrivateKey(privateKeyIn(keyFile, key)))
    throw new Error(`the key in ${keyFile} does not belong to the first certificate in ${certFile}`);
  try {
    process.getBuiltinModule('node:tls').createSecureContext({ cert, key });
  } catch (error) {
    throw new Error(`${certFile} cannot be used: ${(error as Error).message}`);
  }
  return { cert: sharedPem(cert), key: sharedPem(key), expiresAt: Date.parse(leaf.validTo) };
}

/** A bundle is of use until the last of its authorities expires. */
export function checkAuthorities(cert: string, file: string): Pem {
  const expiries = certificatesIn(file, cert).map(({ validTo }) => Date.parse(validTo));
  return { cert: sharedPem(cert), expiresAt: Math.max(...expiries) };
}

function read(file: string): string {
  try {
    const stats = statSync(file);
    if (stats.isFile() && stats.size <= MAX_BYTES) return readFileSync(file, 'utf8');
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    throw new Error(`${file} ${READ_FAILURES[code] ?? `cannot be read (${code})`}`);
  }
  throw new Error(`${file} is not a regular file of at most 1 MB`);
}

function certificatesIn(file: string, text: string): X509Certificate[] {
  const blocks = text.split(CERTIFICATE_START).filter((block) => CERTIFICATE_START.test(block));
  if (blocks.length === 0) throw new Error(`${file} holds no PEM certificate`);
  return blocks.map((block, index) => {
    try {
      return new X509Certificate(block);
    } catch {
      throw new Error(`certificate ${index + 1} in ${file} is damaged or cut short`);
    }
  });
}

function privateKeyIn(file: string, text: string): KeyObject {
  if (/^(-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(text))
    throw new Error(`the key in ${file} is encrypted, and Weir takes no passphrase`);
  try {
    return createPrivateKey(text);
  } catch {
    throw new Error(`${file} holds no PEM private key`);
  }
}
