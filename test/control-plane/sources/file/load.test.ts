// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are configuration, where ${} has a meaning

import { describe, expect, test } from 'vitest';
import { loadConfigFile } from '../../../../src/control-plane/sources/file/load.ts';
import { tempDir, tempFile } from '../../../support/temp-dir.ts';

const load = (content, environment = {}) => loadConfigFile(tempFile('weir.yaml', content), environment);

async function problemsOf(content, environment = {}) {
  const error = await load(content, environment).catch((thrown) => thrown);
  expect(error.name).toBe('ConfigError');
  return error.message.replace(/^.*?weir\.yaml/gm, '').split('\n');
}

const CLEAN = 'executor:\n  maxThreads: 7\nroutes:\n  a:\n    respond:\n      body: |\n        café\n';
const withBody = (body) => `routes:\n  a:\n    respond:\n      body: ${body}\n`;
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each([
  ['UTF-8', CLEAN],
  ['UTF-8 with a byte-order mark', `\uFEFF${CLEAN}`],
  ['UTF-16LE with a byte-order mark', utf16(`\uFEFF${CLEAN}`)],
  ['UTF-16BE with a byte-order mark', utf16(`\uFEFF${CLEAN}`).swap16()],
  ['UTF-16LE', utf16(CLEAN)],
  ['UTF-16BE', utf16(CLEAN).swap16()],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['CR', CLEAN.replaceAll('\n', '\r')],
  ['document markers', `---\n${CLEAN}---\n`],
  [
    'JSON',
    '{\n\t"$schema": "x",\n\t"executor":{"maxThreads":7},\n\t"routes":{"a":{"respond":{"body":"café\\n"}}},\n}',
  ],
])('reads %s', async (_, content) => {
  expect(await load(content)).toMatchObject({
    executor: { maxThreads: 7 },
    routes: { a: { respond: { body: 'café\n' } } },
  });
});

test.each(['1.10', '007', 'True', '1e3'])('keeps the text %s as written', async (text) => {
  expect((await load(withBody(text))).routes.a.respond.body).toBe(text);
});

test('follows anchors and merges', async () => {
  const { connectors } = await load(
    'connectors:\n  a: &a { port: 1, acceptCount: 5 }\n  b: { <<: *a, port: 2 }',
  );
  expect(connectors.b).toMatchObject({ port: 2, acceptCount: 5 });
});

test('reports every problem once, by line', async () => {
  const lines = [
    'routes:',
    '  a:',
    '    upstream: ap',
    '    strip-prefix: maybe',
    'upstreams:',
    '  app:',
    '    targets:',
    '      - app:80',
    '      - ftp://app',
    'executor:',
    '  maxThread: 5',
    '  queue_timeout: ${WAIT}',
    'pollers: 1',
    'pollers: 2',
  ];
  expect(await problemsOf(lines.join('\r\n'))).toEqual([
    ':3: routes.a.upstream: no upstream is named "ap"; did you mean "app"?',
    ':4: routes.a.stripPrefix: expected true or false; got "maybe"',
    ':9: upstreams.app.targets[1]: expected a target such as http://127.0.0.1:3000',
    ':11: executor.maxThread: unknown key; did you mean "maxThreads"?',
    ':12: executor.queue_timeout: the environment variable WAIT is not set; set it, or write ${WAIT:default}',
    ':14: pollers: this key is given twice',
  ]);
});

describe('environment variables', () => {
  test.each([
    ['${A}', { A: 'x' }, 'x'],
    ['${A}', { A: '' }, ''],
    ['<${A}${B:b}>', { A: 'x' }, '<xb>'],
    ['${A:http://a:1}', {}, 'http://a:1'],
    ['${A:b}', { A: '' }, 'b'],
    ['${A:-1}', {}, '-1'],
    ['$${A} $5 $$', {}, '${A} $5 $$'],
    ['${A}', { A: '${B} $&\nadmin: {' }, '${B} $&\nadmin: {'],
    ['x # ${A}', {}, 'x'],
  ])('%s with %j', async (written, environment, body) => {
    expect((await load(withBody(written), environment)).routes.a.respond.body).toBe(body);
  });

  test('fill in numbers and lists', async () => {
    const config = await load('admin:\n  port: ${P}\nupstreams:\n  a:\n    targets: ${T}', {
      P: '81\n',
      T: 'a:1,b:2',
    });
    expect(config).toMatchObject({
      admin: { port: 81 },
      upstreams: { a: { targets: ['http://a:1', 'http://b:2'] } },
    });
  });
});

const aliasBomb = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`).join(
  '\n',
);

test.each([
  ['an empty file', '# nothing\n', 'the file is empty'],
  ['a legacy code page', Buffer.from(CLEAN, 'latin1'), ':7: this is not UTF-8 or UTF-16 text'],
  ['tabs', 'log:\n\tlevel: info', ':2: not valid YAML or JSON: Tabs'],
  ['a second document', 'pollers: 1\n---\npollers: 2', ':2: a second YAML document'],
  ['an unknown tag', 'pollers: !env N', ':1: not valid YAML or JSON: Unresolved tag'],
  ['a code fence', '```yaml\npollers: 1\n```', ':1: remove this Markdown code fence'],
  ['a // comment', '{\n// two\n"pollers": 2\n}', ':2: a comment starts with #'],
  ['a no-break space', 'log:\n  level:\u00A0info', ':2: this line has a no-break space'],
  ['a bare variable in a list', 'routes: [${A}]', ':1: inside [ ] or { }, a variable needs quotes'],
  ['an unclosed variable', withBody('${A'), ':4: routes.a.respond.body: expected ${NAME}'],
  ['a default as the shell writes it', withBody('${A:-b}'), 'with no dash'],
  ['a huge file', '#'.repeat(1024 ** 2 + 1), 'larger than 1 MB'],
  ['deep nesting', `a: ${'['.repeat(50)}${']'.repeat(50)}`, 'nested too deeply'],
  ['very deep nesting', `a: ${'['.repeat(500_000)}${']'.repeat(500_000)}`, 'nested too deeply'],
  ['lists in lists without end', '- '.repeat(500_000), ':1: nested too deeply'],
  ['nothing but stray brackets', ']'.repeat(1_000_000), ':1: not valid YAML or JSON'],
  ['an alias with no anchor', 'pollers: 1\nlog: *quiet', ':2: cannot expand the YAML aliases'],
  [
    'a wide map merged many times',
    `a: &a {${'k: 1,'.repeat(1000)}}\nb: [${'{<<: *a},'.repeat(900)}]`,
    ':2: cannot expand the YAML aliases',
  ],
  ['an alias of itself', 'a: &a [*a]', 'nested too deeply'],
  ['aliases that multiply', `a0: &a0 [x]\n${aliasBomb}`, 'cannot expand the YAML aliases'],
])('refuses %s', async (_, content, message) => {
  expect(await problemsOf(content)).toContainEqual(expect.stringContaining(message));
});

test('names a path that is not a file', async () => {
  const directory = tempDir();
  await expect(loadConfigFile(directory)).rejects.toThrow(`${directory}: this is a directory`);
  await expect(loadConfigFile(`${directory}/a`)).rejects.toThrow(`${directory}/a: no such file`);
});
