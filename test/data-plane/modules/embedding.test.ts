import { execFile } from 'node:child_process';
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
