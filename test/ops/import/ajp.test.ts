// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are Tomcat's placeholders
import { expect, test } from 'vitest';
import { importFiles } from './rig.ts';

const AJP =
  '<Connector port="8009" protocol="AJP/1.3" address="::1" secret="hunter2" packetSize="16384" maxThreads="40"/>';
const HTTP = '<Connector port="8090"/>';
const imported = (body: string, upstream?: string) =>
  importFiles({ 'server.xml': `<Service>${body}</Service>` }, { upstream });

test('an AJP connector becomes the upstream, with its jvmRoute and without its secret', async () => {
  const { http, upstreams, routes, yaml, notes } = await imported(
    `${AJP}<Engine jvmRoute="\${route:-node1}"/>`,
  );
  expect(http).toMatchObject({ host: '0.0.0.0', port: 8080, maxHeaderSize: 16_384 });
  expect(upstreams.app).toMatchObject({
    targets: [{ url: 'ajp://[::1]:8009', route: 'node1' }],
    affinity: { jvmRoute: true },
    maxConcurrency: 40,
    ajp: { packetSize: 16_384 },
  });
  expect(routes.all.upstream).toBe('app');
  expect(yaml).toMatch(/\n {6}packetSize: 16KB\n {6}#.*\n {6}# secretFile: /);
  expect(notes).toContain('Tomcat answers 403');
  expect(yaml + notes).not.toContain('hunter2');
});

test.each([
  [HTTP + AJP, undefined, 8090, 'ajp://[::1]:8009', 'remove those from Tomcat'],
  [HTTP + AJP, 'ajp://tomcat:8009', 8090, 'ajp://tomcat:8009', 'Tomcat answers 403'],
  [HTTP + AJP, 'http://tomcat:8080', 8090, 'http://tomcat:8080', 'not carried over; to have Weir use AJP'],
  [AJP, 'http://tomcat:8080', 8009, 'http://tomcat:8080', 'imported as HTTP'],
  [AJP + AJP.replace('8009', '8010'), undefined, 8080, 'ajp://[::1]:8009', 'add it to targets'],
  [
    '<Connector port="8080" address="0.0.0.0" protocol="org.apache.coyote.ajp.AjpNio2Protocol"/><Engine jvmRoute="a b"/>',
    undefined,
    8081,
    'ajp://127.0.0.1:8080',
    'jvmRoute: not carried over',
  ],
])('case %#', async (body, upstream, port, target, note) => {
  const { connectors, upstreams, notes } = await imported(body, upstream);
  expect(Object.values(connectors).map((connector) => connector.port)).toEqual([port]);
  expect(upstreams.app.targets).toEqual([target]);
  expect(notes).toContain(note);
});
