import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { testConfig } from '../../support/config.ts';
import { tempFile } from '../../support/temp-dir.ts';

test.each([[['--input-type=module', '--max-old-space-size=512']], [[]]])(
  'a program run with -e and %j keeps its signals, and exits after stop()',
  async (flags) => {
    const module = tempFile(
      'app.cjs',
      "setInterval(() => {}, 1000); module.exports = () => new Response('hi');",
    );
    const program = `
      import(${JSON.stringify(new URL('../../../src/index.ts', import.meta.url))}).then(async ({ startGateway }) => {
        const events = process.eventNames();
        const gateway = await startGateway(${JSON.stringify(testConfig({ log: { level: 'silent' }, routes: { app: { module } } }))});
        const added = process.eventNames().filter((name) => !events.includes(name) && /^(SIG|un)/.test(String(name)));
        const text = await (await fetch(gateway.addresses.connectors.http.url)).text();
        await gateway.tune({ executor: { maxThreads: 3 } });
        const { maxThreads } = gateway.status().executor;
        console.log(JSON.stringify({ added, text, maxThreads, ...(await gateway.stop()) }));
      });`;
    const { stdout } = await promisify(execFile)(process.execPath, [...flags, '-e', program], {
      timeout: 25_000,
    });
    expect(JSON.parse(stdout)).toEqual({ added: [], text: 'hi', maxThreads: 3, complete: true });
  },
);

test('a poller does without zod, which would cost each of them megabytes', async () => {
  const hook = tempFile(
    'hook.cjs',
    `const { appendFileSync } = require('node:fs');
    if (!require('node:worker_threads').isMainThread)
      require('node:module').registerHooks({
        resolve: (name, context, next) => (appendFileSync(__filename + '.log', name + '\\n'), next(name, context)),
      });`,
  );
  const program = `
    const { startGateway } = await import(${JSON.stringify(new URL('../../../src/index.ts', import.meta.url))});
    await (await startGateway(${JSON.stringify(testConfig({ log: { level: 'silent' } }))})).stop();`;
  const flags = ['--require', hook, tempFile('program.mjs', program)];
  await promisify(execFile)(process.execPath, flags, { timeout: 25_000 });
  const loaded = readFileSync(`${hook}.log`, 'utf8').split('\n');
  expect(loaded).toContain('pino');
  expect(loaded).not.toContain('zod');
});
