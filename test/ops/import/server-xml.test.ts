// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are Tomcat's placeholders
import { expect, test } from 'vitest';
import { importFiles, importPath, sample, service } from './rig.ts';

test('connectors share an executor, and what is left out is named', async () => {
  const { connectors, executor, valves, shutdown, notes } = await importPath(sample('server.xml'));
  expect(Object.keys(connectors)).toEqual(['http', 'https']);
  expect(connectors).toMatchObject({
    http: { port: 8090, connectionTimeout: 20_000, keepAliveTimeout: 20_000 },
    https: { port: 8443, maxConnections: -1, keepAliveTimeout: 90_000, http2: { maxConcurrentStreams: 50 } },
  });
  expect(executor).toMatchObject({ maxThreads: 150, maxQueueSize: 500, minSpareThreads: 25 });
  expect(valves.compress?.compress?.minSize).toBe(1024);
  expect(shutdown.timeout).toBe(20_000);
  for (const word of ['maxThreads', 'redirectPort', 'KeystoreFile', 'AJP', 'RemoteIpValve', 'PLAIN HTTP']) {
    expect(notes).toContain(word);
  }
});

test.each([
  ['<Connector port="1" maxThreads="30"/><Connector port="2"/>', { executor: { maxThreads: 230 } }],
  [
    '<Executor name="a" maxThreads="5"/><Connector port="1" executor="b" maxThreads="9"/>',
    { executor: { maxThreads: 9 } },
  ],
  ['<Connector port="1" protocol="AJP/1.3" maxThreads="9"/>', { executor: { maxThreads: 9 } }],
  ['<Connector port="1" compression="512"/>', { valves: { compress: { compress: { minSize: 512 } } } }],
  ['<Connector port="1" compression="true"/>', { notes: expect.stringContaining('compression is off') }],
  ['<Connector port="1"/><Connector port="1"/>', { notes: expect.stringContaining('an earlier connector') }],
  [
    '<Connector port="1" address="::1"/><Connector port="1" address="127.0.0.1"/>',
    { connectors: { http: { host: '::1' }, 'http-2': { port: 1 } } },
  ],
])('%s', async (body, expected) => {
  expect(await service(body)).toMatchObject(expected);
});

test('catalina.properties fills placeholders, and portOffset moves the port', async () => {
  const { http } = await importFiles({
    'server.xml': '<Server portOffset="5"><Service><Connector port="${web.port}"/></Service></Server>',
    'catalina.properties': 'web.port=7000',
  });
  expect(http.port).toBe(7005);
});

test('entities are neither expanded nor read', async () => {
  const { connectors, notes } = await importFiles({
    'server.xml': `<!DOCTYPE Server [<!ENTITY a SYSTEM "more.xml"><!ENTITY b "<Connector port='3'/>">]>
      <Server><Service><Connector port="1"/>&a;&b;</Service></Server>`,
    'more.xml': '<Connector port="2"/>',
  });
  expect(Object.keys(connectors)).toEqual(['http']);
  expect(notes).toContain('entities are not expanded; replace &a;');
  expect(notes).toContain('entities are not expanded; replace &b;');
});

test.each([
  ['<Connector port="&x;"/>', ':2: Connector port'],
  ['<Connector port="1" protocol="&x;"/>', ':2: Connector protocol'],
  ['<Connector port="1" compression="&x;"/>', ':2: Connector compression'],
  ['&x;', ':2: Service'],
])('the refusal of %s names the entity', async (body, place) => {
  const text = `<!DOCTYPE Service [<!ENTITY x "&x;&x;">]>\n<Service>${body}</Service>`;
  await expect(importFiles({ 'server.xml': text })).rejects.toThrow(
    `${place}: entities are not expanded; replace &x;`,
  );
});

test('an entity that decides no value is no obstacle', async () => {
  const { executor, notes } = await service(
    '<Executor name="&e;" maxThreads="5"/><Connector port="1" executor="&e;" keystorePass="&p;"/>&amp;text;',
  );
  expect(executor.maxThreads).toBe(5);
  expect(notes).not.toContain('entities');
});

test.each([
  ['<Connector port="0"/>', 'port 0 gives Weir another free port'],
  ['<Connector port="${web.port}"/>', 'its port is not known, so 8080 is assumed'],
  [
    '<!DOCTYPE Connector [<!ATTLIST Connector maxThreads CDATA "5">]><Connector port="1"/>',
    'the DTD is not read',
  ],
])('%s gets a note', async (text, note) => {
  expect((await importFiles({ 'server.xml': text })).notes).toContain(note);
});

test.each([
  ['<Server><!-- <Connector port="1"/> --></Server>', /no HTTP or AJP <Connector>/],
  ['<web-app/>', /expected Tomcat's <Server>/],
  ['<Server>\n<Connector keystorePass="hunter2<"/></Server>', /:2: not valid XML: [^2]*$/],
  ['<a>'.repeat(100_000), /nested too deeply/],
])('refuses bad file %#', async (text, message) => {
  await expect(importFiles({ 'server.xml': text })).rejects.toThrow(message);
});
