// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are Spring's placeholders
import { describe, expect, test } from 'vitest';
import { importFiles, importPath, properties, sample, yaml } from './rig.ts';

describe('values', () => {
  test("an empty file gives Tomcat's defaults, and says so", async () => {
    const { http, executor, valves, notes } = await properties('');
    expect(http).toMatchObject({
      port: 8080,
      maxConnections: 8192,
      acceptCount: 100,
      connectionTimeout: 60_000,
      keepAliveTimeout: 60_000,
      maxKeepAliveRequests: 100,
      maxHeaderSize: 8192,
      maxSwallowSize: 2_097_152,
    });
    expect(executor).toMatchObject({ maxThreads: 200, maxQueueSize: -1, minSpareThreads: 10 });
    expect(valves).toEqual({});
    expect(notes).toContain('no server settings');
  });

  test('YAML with dotted keys, relaxed spelling and a Maven token', async () => {
    const { http, executor, valves, shutdown, notes } = await importPath(sample('application.yml'));
    expect(http).toMatchObject({
      port: 8090,
      acceptCount: 20,
      keepAliveTimeout: 5000,
      maxHeaderSize: 16_384,
    });
    expect(executor.maxThreads).toBe(50);
    expect(shutdown.timeout).toBe(45_000);
    expect(valves.compress?.compress).toMatchObject({
      minSize: 2048,
      types: ['text/html', 'application/json'],
    });
    expect(notes).toContain('application.yml:12: server.servlet.context-path: not carried over');
    expect(notes).not.toContain('datasource');
  });

  test('properties with former names, every separator and a continued line', async () => {
    const { http, executor, valves, notes } = await importPath(sample('legacy.properties'));
    expect(http).toMatchObject({
      host: '127.0.0.1',
      connectionTimeout: 15_000,
      maxHeaderSize: 32_768,
      maxSwallowSize: -1,
    });
    expect(executor).toMatchObject({ maxThreads: 75, minSpareThreads: 5 });
    expect(valves.compress?.compress?.types).toEqual(['text/html', 'text/css']);
    expect(notes).toContain(':13: server.tomcat.max-http-post-size: not carried over');
  });

  test.each([
    ['server.tomcat.connection-timeout=PT1M30S', { http: { connectionTimeout: 90_000 } }],
    ['server.tomcat.connection-timeout=0', { http: { connectionTimeout: -1 } }],
    ['server.tomcat.keep-alive-timeout=-1ms', { http: { keepAliveTimeout: -1 } }],
    ['server.tomcat.keep-alive-timeout=365d', { http: { keepAliveTimeout: -1 } }],
    ['server.tomcat.max-swallow-size=-1B', { http: { maxSwallowSize: -1 } }],
    ['server.tomcat.max-connections=-1', { http: { maxConnections: -1 } }],
    ['server.tomcat.max-keep-alive-requests=0', { http: { maxKeepAliveRequests: -1 } }],
    ['server.tomcat.accept-count=0', { http: { acceptCount: 100 } }],
    ['server.tomcat.threads.max=0', { executor: { maxThreads: 200 } }],
    ['server.tomcat.threads.max-queue-capacity=2147483647', { executor: { maxQueueSize: -1 } }],
    ['server.tomcat.threads.max=9\nserver.tomcat.max-threads=7', { executor: { maxThreads: 9 } }],
    ['server.max-http-header-size=100MB', { http: { maxHeaderSize: 16 * 1024 ** 2 } }],
    ['spring.threads.virtual.enabled=true', { executor: { maxThreads: -1 } }],
    ['server.shutdown=IMMEDIATE', { shutdown: { timeout: 0 } }],
    ['server.http2.enabled=true', { http: { h2c: true } }],
    ['server.port=-1', { http: { port: 8080 } }],
    ['server.port=9901', { admin: { port: 9902 } }],
    ['SERVER_TOMCAT_THREADS_MAX=12', { executor: { maxThreads: 12 } }],
    ['server.p\\u006frt=81', { http: { port: 81 } }],
    ['server.port=${SERVER_PORT:81}', { http: { port: 81 } }],
    ['server.port=${KEYCLOAK_PORT:81}', { http: { port: 81 } }],
    ['server.port=${A:${app.port:1}}\napp.port=82', { http: { port: 82 } }],
    ['server.port=${PORT}', { http: { port: 8080 }, notes: expect.stringContaining('${PORT} has no value') }],
    ['server.ssl.enabled=false\nserver.ssl.key-store=a.p12', { http: { port: 8080 } }],
  ])('%j', async (text, expected) => {
    expect(await properties(text)).toMatchObject(expected);
  });

  test.each([
    ['server.tomcat.threads.max=9', 'server.port is not set, so 8080 is assumed'],
    ['server.port=0', ':1: server.port: port 0 gives Weir another free port at each start'],
    ['server.port=', ':1: server.port: not carried over; it is empty'],
    ['server.port=80@offset@', ':1: server.port: not carried over; a build fills it in'],
    ['server.tomcat.connection-timeout=@seconds@s', 'a build fills it in'],
    ['server.max-http-post-size=1MB', 'on Undertow it limits every body'],
    ['server.undertow.threads.worker=64', 'see executor.maxThreads'],
    ['spring.cloud.config.uri=http://config', 'settings that are kept there are missing'],
  ])('%j gets a note', async (text, note) => {
    expect((await properties(text)).notes).toContain(note);
  });

  test.each([
    ['server.undertow.max-http-post-size=10MB', 10 * 1024 ** 2],
    ['server.undertow.options.server.MAX_ENTITY_SIZE=1000', 1000],
    ['server.undertow.max-http-post-size=0', -1],
    ['server.undertow.max-http-post-size=-1B', -1],
  ])('%j limits every body', async (text, maxBodySize) => {
    const { http, notes } = await properties(text);
    expect(http.maxBodySize).toBe(maxBodySize);
    expect(notes).not.toContain('forms only');
  });

  test('a build token anywhere in YAML leaves the rest readable', async () => {
    const { http } = await yaml('apps:\n  - name: @name@\n    tags: [@a@, {b: @b@}]\nserver.port: 81');
    expect(http.port).toBe(81);
  });

  test.each(['latin1', 'utf16le'] as const)('a file in %s', async (encoding) => {
    const { http } = await properties(Buffer.from('# vélo\r\nserver.port=81\r\n', encoding));
    expect(http.port).toBe(81);
  });

  test.each([
    ['\nserver.tomcat.threads.max=lots', ':2: server.tomcat.threads.max: expected a whole number'],
    ['server.port=81 # web', 'count as part of the value'],
    ['server.address="127.0.0.1"', 'count as part of the value'],
    ['server.port=70000', 'expected a port'],
    ['server.port=${a}\na=${b}\nb=${a}', 'refer to each other'],
    ['spring.profiles=a & b | c', 'expected a profile expression'],
  ])('refuses %j', async (text, message) => {
    await expect(properties(text)).rejects.toThrow(message);
  });

  test('refuses aliases that never end', async () => {
    await expect(yaml('server: &a\n  again: *a')).rejects.toThrow('nested too deeply');
  });
});

describe('profiles', () => {
  test.each([
    ['spring.config.activate.on-profile: a & !b', ['a'], 2],
    ['spring.config.activate.on-profile: a & !b', ['a', 'b'], 1],
    ['spring.config.activate.on-profile: (a | b) & c', ['b', 'c'], 2],
    ['spring.config.activate.on-profile: [a, b]', ['b'], 2],
    ['spring.config.activate.on-profile: default', [], 2],
    ['spring.config.activate.on-cloud-platform: heroku', [], 1],
    ['spring.profiles: a', [], 1],
    ['spring.profiles: a', ['a'], 2],
    ['spring.profiles: a, !b', ['a', 'b'], 1],
  ])('%s with %j', async (condition, profiles, port) => {
    const { http } = await yaml(`server.port: 1\n---\n${condition}\nserver.port: 2`, { profiles });
    expect(http.port).toBe(port);
  });

  test('properties have documents too', async () => {
    const { executor } = await importPath(sample('legacy.properties'), { profiles: ['prod'] });
    expect(executor.maxThreads).toBe(300);
  });

  test('sibling files lie over the main one, the last profile on top', async () => {
    const files = {
      'application.yml': 'spring.profiles: {active: "${P:live}", group.live: [a, b]}\nserver.port: 1',
      'application-a.yml': 'server: {port: 2, tomcat.accept-count: 7}',
      'application-b.properties': 'server.port=3',
    };
    expect((await importFiles(files)).http).toMatchObject({ port: 3, acceptCount: 7 });
    expect((await importFiles(files, { profiles: ['b', 'a'] })).http.port).toBe(2);
  });

  test('a misspelled profile is refused', async () => {
    await expect(importPath(sample('application.yml'), { profiles: ['prd'] })).rejects.toThrow(
      'did you mean "prod"',
    );
  });
});

test.each([
  'server.ssl.key-store-password: hunter2',
  'server.ssl.key-store-password: *hunter2',
  'server.ssl.key-store-password: !hunter2',
  'server.ssl.key-store-password: !hunter2!',
  'server.ssl.key-store-password: |hunter2',
  'server.ssl: {key-store-password:hunter2}',
  'server.port: hunter2',
  'server.address: ${db.password}\ndb.password: hunter2',
  'server.address: ${DB_PASSWORD:hunter2}',
])('the password in %j is never shown', async (text) => {
  const shown = await yaml(text).then(({ yaml, notes }) => yaml + notes, String);
  expect(shown).toContain('application.yml:1');
  expect(shown).not.toContain('hunter2');
});
