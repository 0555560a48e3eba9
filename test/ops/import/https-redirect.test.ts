// Follows the advice for redirectPort as a user would, and asks the gateway that results.

import { once } from 'node:events';
import { copyFileSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { get } from 'node:https';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { loadConfigFile } from '../../../src/control-plane/sources/file/load.ts';
import { createAuthority } from '../../support/certificates.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { startUpstream } from '../../support/upstream.ts';
import { importFiles, service } from './rig.ts';

test.each([true, false])(
  'the advised route redirects HTTP and serves HTTPS (--upstream given: %s)',
  async (isGiven) => {
    const upstream = await startUpstream(({ headers, url }, response) =>
      response.end(`${headers['x-forwarded-proto']} ${url}`),
    );
    const { yaml, notes } = await importFiles(
      {
        'server.xml': `<Service>
        <Connector port="8080" redirectPort="443"/>
        <Connector port="8443" SSLEnabled="true"/>
      </Service>`,
      },
      isGiven ? { upstream: upstream.url } : {},
    );
    expect(notes).toContain('add the toHttps route');

    const settings = yaml.replace(/^ *# [A-Z].*/gm, '').replace(/^( *)# /gm, '$1');
    const file = tempFile('weir.yaml', settings.replace('http://127.0.0.1:8081', upstream.url));
    const authority = await createAuthority();
    const { files } = await authority.issue();
    copyFileSync(files.certFile, join(dirname(file), 'tls.crt'));
    copyFileSync(files.keyFile, join(dirname(file), 'tls.key'));

    const { connectors, valves, upstreams, routes } = await loadConfigFile(file, {});
    const free = { host: '127.0.0.1', port: 0 };
    const gateway = await startTestGateway(
      { connectors, valves, upstreams, routes },
      { connectors: { http: free, https: free } },
    );

    const plain = await fetch(`${gateway.url}/a%20b?c=1`, {
      redirect: 'manual',
      headers: { 'X-Forwarded-Proto': 'https' },
    });
    expect(plain.status).toBe(307);
    expect(plain.headers.get('location')).toBe('https://127.0.0.1/a%20b?c=1');

    const next = new URL(plain.headers.get('location')!);
    next.port = String(gateway.addresses.connectors.https!.port);
    const [secure] = (await once(get(next, { ca: authority.ca, agent: false }), 'response')) as [
      IncomingMessage,
    ];
    expect([secure.statusCode, await text(secure)]).toEqual([200, 'https /a%20b?c=1']);
  },
);

test('without an HTTPS connector, the redirect is left to Tomcat', async () => {
  const { yaml, notes } = await service('<Connector port="8080" redirectPort="8443"/>');
  expect(notes).toMatch(/redirectPort: .*RemoteIpValve with protocolHeader="X-Forwarded-Proto"/);
  expect(yaml + notes).not.toContain('toHttps');
});
