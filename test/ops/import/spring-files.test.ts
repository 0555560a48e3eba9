// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are Spring's placeholders
import { describe, expect, test } from 'vitest';
import { importFiles, yaml } from './rig.ts';

describe('files that Spring Boot reads together', () => {
  test.each(['application.yml', 'bootstrap.yml'])("a profile's file lies over %s", async (name) => {
    const { http, executor, notes } = await importFiles({
      'application-prod.yml': 'server.tomcat.accept-count: 7',
      'application-dev.yml': 'server.port: 1',
      [name]: 'spring.profiles.active: dev\nserver: {port: 81, tomcat: {threads.max: 50, accept-count: 3}}',
    });
    expect(http).toMatchObject({ port: 81, acceptCount: 7 });
    expect(executor.maxThreads).toBe(50);
    expect(notes).toMatch(new RegExp(`read together.*/${name}, .*/application-prod.yml$`, 'm'));
    expect(notes.includes("Spring Cloud's bootstrap")).toBe(name === 'bootstrap.yml');
  });

  /** In rising precedence, as Spring Boot 3.3 with Spring Cloud lists them for the profiles a and b. */
  const ORDER = [
    'bootstrap.yml',
    'config/bootstrap.yml',
    'bootstrap-b.yml',
    'application.yaml',
    'application.yml',
    'application.properties',
    'config/application.yml',
    'application-a.properties',
    'config/application-a.yml',
    'application-b.yml',
  ];

  test.each(ORDER.slice(1).map((upper, index) => [upper, ORDER[index]!]))(
    '%s lies over %s, whichever is named',
    async (upper, lower) => {
      const top = { [upper]: 'server.port: 2' };
      const bottom = { [lower]: 'server.port: 1\nserver.tomcat.accept-count: 7' };
      const rest = { 'bootstrap-a.yaml': '', 'bootstrap-b.yaml': '' };
      for (const files of [
        { ...top, ...bottom },
        { ...bottom, ...top },
      ]) {
        const { http } = await importFiles({ ...files, ...rest }, { profiles: ['a', 'b'] });
        expect(http).toMatchObject({ port: 2, acceptCount: 7 });
      }
    },
  );

  test("bootstrap's choice of profile stands", async () => {
    const { http } = await importFiles({
      'application.yml': 'spring.profiles.active: b',
      'bootstrap.yml': 'spring.profiles.active: a',
      'application-a.yml': 'server.port: 81',
      'application-b.yml': 'server.port: 82',
    });
    expect(http.port).toBe(81);
  });

  test('included profiles add up over the files', async () => {
    const { http } = await importFiles({
      'application.yml': 'spring.profiles.include: a',
      'application.properties': 'spring.profiles.include=b',
      'application-a.yml': 'server.port: 81',
      'application-b.yml': 'server: {port: 82, tomcat.accept-count: 7}',
    });
    expect(http).toMatchObject({ port: 81, acceptCount: 7 });
  });

  test.each([
    ['application.yml', 'config/eu/application.yml'],
    ['config/eu/application.yml', 'config/application.yml'],
    ['application-prod.yml', 'application.YML'],
    ['shop-prod.yml', 'shop.yml'],
    ['shop.yml', 'application.yml'],
  ])('with %s, a note names %s, which it may not read', async (given, other) => {
    const { http, notes } = await importFiles({ [given]: '', [other]: 'server.port: 81' });
    expect(http.port).toBe(8080);
    expect(notes).toContain(`/${other} was not read`);
  });
});

describe('spring.config.import', () => {
  test('a file lies over the document that imports it, and is read once', async () => {
    const { http, executor } = await importFiles({
      'application.yml': 'spring.config.import: [classpath:web.yml, more/a.yml]\nserver.port: 1',
      'web.yml': 'spring.profiles.active: prod\nserver: {port: 2, tomcat.accept-count: 2}',
      'application-prod.yml': 'server.tomcat.threads.max: 8',
      'web-prod.yml': 'server.tomcat.threads.max: 9',
      'more/a.yml': 'spring.config.import: optional:b.properties',
      'more/b.properties': 'server.tomcat.accept-count=3\nspring.config.import=a.yml',
    });
    expect(http).toMatchObject({ port: 2, acceptCount: 3 });
    expect(executor.maxThreads).toBe(9);
  });

  test.each([
    ['optional:file:/etc/shop.yml', 'file:/etc/shop.yml'],
    ['missing.yml', 'missing.yml'],
    ['../outside.yml', '../outside.yml'],
    ['configserver:http://me:hunter2@config', 'configserver:...'],
  ])('%s is named as left out', async (location, shown) => {
    const { notes } = await importFiles({
      'app/application.yml': `spring.config.import: ${location}`,
      'app/application.properties': 'spring.config.import=other.yml',
      'outside.yml': 'server.port: 81',
    });
    expect(notes).toContain(`:1: spring.config.import: ${shown} was not read`);
    expect(notes).not.toContain('hunter2');
  });

  test('a chain of imports has an end', async () => {
    const chain = Array.from({ length: 201 }, (_, n) => [`${n}.yml`, `spring.config.import: ${n + 1}.yml`]);
    await expect(importFiles(Object.fromEntries(chain))).rejects.toThrow('more than 200 files');
  });
});

describe('profiles that cannot be known', () => {
  test.each(['@env@', '"@env@"', '[@env@]', 'shop-@env@', '${ENV}', '${ENV:@env@}', '{{ .Values.env }}'])(
    'spring.profiles.active: %s points to --profile',
    async (value) => {
      const files = {
        'application.yml': `spring.profiles.active: ${value}`,
        'application-prod.yml': 'server.port: 81',
      };
      expect((await importFiles(files)).notes).toMatch(/:1: spring.profiles.active: .*with --profile$/m);
      const chosen = await importFiles(files, { profiles: ['prod'] });
      expect(chosen.http.port).toBe(81);
      expect(chosen.notes).not.toContain('spring.profiles.active');
    },
  );

  test.each(['@env@,web', 'web, @env@', '[web, @env@]'])(
    'in %s, the known profile is active',
    async (value) => {
      const { http, notes } = await importFiles({
        'application.yml': `spring.profiles.active: ${value}`,
        'application-web.yml': 'server.port: 81',
      });
      expect(http.port).toBe(81);
      expect(notes).toContain('a build fills it in, so name the profile with --profile');
    },
  );

  test.each([
    ['spring.config.activate.on-profile: @env@', 'a build fills it in, so this document is left out'],
    ['spring.profiles.active: prod', '"prod" is active, but no document or file here is for it'],
    ['spring.profiles: default\nspring.profiles.include: web', 'spring.profiles.include: not followed'],
  ])('%j gets a note', async (text, note) => {
    expect((await yaml(text)).notes).toContain(note);
  });
});
