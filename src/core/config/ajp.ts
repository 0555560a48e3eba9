// The keys of an upstream whose targets speak AJP.

import { z } from 'zod';
import { DEFAULT_PACKET_SIZE, MAX_PACKET_SIZE } from '../../protocols/ajp/writer.ts';
import { AJP_DEFAULTS } from '../ajp.ts';
import { isAjp } from '../endpoint.ts';
import { ajpSecretRule } from '../secret-file.ts';
import { duration, size } from './quantities.ts';
import { showDuration, showSize } from './show-values.ts';
import { filePath, secretText } from './values.ts';

export const ajp = z
  .strictObject({
    secret: secretText
      .optional()
      .describe(
        "The `secret` of Tomcat's AJP connector, best taken from the environment. It is never shown.",
      ),
    secretFile: filePath
      .optional()
      .describe('A file that holds the secret. It is read again when it changes.'),
    packetSize: size({ min: DEFAULT_PACKET_SIZE, max: MAX_PACKET_SIZE })
      .prefault(showSize(AJP_DEFAULTS.packetSize))
      .describe("The `packetSize` of Tomcat's AJP connector. A request head has to fit in it, or gets 431."),
    pingInterval: duration({ unlimited: true })
      .prefault(showDuration(AJP_DEFAULTS.pingInterval))
      .describe(
        'A connection that has idled this long is tested with a CPing before it is used. -1 never tests.',
      ),
    pingTimeout: duration({ min: 1 })
      .prefault(showDuration(AJP_DEFAULTS.pingTimeout))
      .describe('Time allowed for the answer to that CPing, before a new connection is opened instead.'),
  })
  .superRefine(({ secret, secretFile }, context) => {
    if (secret === undefined) return;
    const message = secretFile ? 'give either this key or secretFile' : ajpSecretRule(secret);
    if (message) context.addIssue({ code: 'custom', path: ['secret'], message });
  });

interface UpstreamKeys {
  targets: (string | { url: string })[];
  protocol: string;
  ajp?: unknown;
}

/** A refinement of the upstream. */
export function ajpKeysFit({ targets, protocol, ajp: given }: UpstreamKeys, context: z.RefinementCtx): void {
  const hasAjp = targets.some((target) => isAjp(typeof target === 'string' ? target : target.url));
  if (given && !hasAjp)
    context.addIssue({
      code: 'custom',
      path: ['ajp'],
      message: 'this has no effect, as no target starts with ajp://',
    });
  if (hasAjp && protocol === 'http2')
    context.addIssue({ code: 'custom', path: ['protocol'], message: 'an ajp:// target cannot speak HTTP/2' });
}

export type AjpConfig = z.output<typeof ajp>;
