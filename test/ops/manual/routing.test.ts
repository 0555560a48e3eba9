// Each example of the routing page runs in a gateway, and gives the results in the table below it.

import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { mapValues } from '../../../src/core/config/key-paths.ts';
import { run } from '../../support/cli.ts';
import type { Settings } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import type { Address } from '../../support/listen.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { startUpstream } from '../../support/upstream.ts';

const PAGE = readFileSync(new URL('../../../docs/routing.md', import.meta.url), 'utf8');
const EXAMPLES = [...PAGE.matchAll(/```yaml\n(.*?)```\n\n(.*?)\n\n/gs)].map(([, yaml, table], index) => ({
  number: index + 1,
  yaml,
  rows: table.split('\n').map((row) => row.slice(2, -2).split(' | ')),
}));
const ASKED = /^`(\w+) (?:http:\/\/([^/]+))?(\S+)`(?: with `(.+?): (.+)`)?(?: on `(.+)`)?$/;

const startEcho = (upstream: string) =>
  startUpstream((incoming, response) => {
    const { url, headers } = incoming.resume();
    incoming.on('end', () => response.end(JSON.stringify({ upstream, url, headers })));
  });

/** In the words of the table. It reports the header that `expected` names. */
async function resultOf(asked: string, expected: string, connectors: Record<string, Address>) {
  const [, method, host = 'example.com', path, name, value, connector = 'http'] = ASKED.exec(asked);
  const headers = { host, ...(name && { [name]: value }) };
  const { port } = connectors[connector];
  const outgoing = request({ host: '127.0.0.1', port, method, path, headers, agent: false }).on(
    'error',
    () => {},
  );
  outgoing.end(name === 'Content-Length' ? Buffer.alloc(Number(value)) : undefined);
  const [response] = await once(outgoing, 'response');
  const { location } = response.headers;
  if (response.statusCode !== 200) {
    outgoing.destroy();
    return `${response.statusCode}${location ? ` to \`${location}\`` : ''}`;
  }
  const seen = JSON.parse(await text(response));
  const header = / with `(.+?):/.exec(expected)?.[1];
  return `\`${seen.upstream}\` gets \`${seen.url}\`${header ? ` with \`${header}: ${seen.headers[header.toLowerCase()]}\`` : ''}`;
}

test.each(EXAMPLES)(
  'example $number does what its table says',
  async ({ yaml, rows: [heading, , ...rows] }) => {
    expect(heading).toEqual(['Request', 'Result']);
    const { connectors = {}, upstreams = {}, ...rest } = parse(yaml);
    for (const name of Object.keys(upstreams)) upstreams[name].targets = [(await startEcho(name)).url];
    const local = mapValues<Settings, Settings>(connectors, ({ tls: _, ...keys }) => ({
      ...keys,
      host: '127.0.0.1',
      port: 0,
    }));
    const { addresses } = await startTestGateway({ ...rest, upstreams, connectors: local });
    for (const [asked, expected] of rows)
      expect(await resultOf(asked, expected, addresses.connectors), asked).toBe(expected);
  },
);

test('weir route prints what the page shows', async () => {
  const [, command, output] = /```console\n\$ weir (.*?)\n(.*?)```/s.exec(PAGE);
  const file = tempFile('weir.yaml', EXAMPLES[0].yaml);
  const words = command
    .match(/'.*?'|\S+/g)
    .map((word) => (word === 'weir.yaml' ? file : word.replaceAll("'", '')));
  expect(await run(words)).toEqual({ code: 0, stdout: output, stderr: '' });
});
