// Serves the console's files. They hold no data, so they need no token, and none is read until it is asked for.

import { readFile } from 'node:fs/promises';
import type { FastifyInstance } from 'fastify';

const FILES = [
  { url: '/', name: 'index.html', type: 'text/html' },
  { url: '/console.js', name: 'console.js', type: 'text/javascript' },
  { url: '/console.css', name: 'console.css', type: 'text/css' },
  { url: '/icon.svg', name: 'icon.svg', type: 'image/svg+xml' },
];

const HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; '),
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
  'referrer-policy': 'no-referrer',
  // The same forwarded port may lead to another version of Weir tomorrow.
  'cache-control': 'no-store',
};

const RUNS_FROM_SOURCES = import.meta.url.endsWith('.ts');
let bundled: Promise<Map<string, Buffer>> | undefined;

export function serveConsole(app: FastifyInstance): void {
  for (const { url, name, type } of FILES) {
    app.get(url, async (_, reply) => {
      const content = await contentOf(name);
      return reply.headers(HEADERS).type(`${type}; charset=utf-8`).send(content);
    });
  }
}

async function contentOf(name: string): Promise<Buffer> {
  if (!RUNS_FROM_SOURCES) return readFile(new URL(`../../console/${name}`, import.meta.url));
  const bundler = new URL('../../../../scripts/console/bundle.js', import.meta.url);
  bundled ??= import(bundler.href).then(({ bundleConsole }) => bundleConsole());
  return (await bundled).get(name)!;
}
