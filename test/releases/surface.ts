// Uses a product as its users do, and lists what it sees. The same code records a release and checks today's.

import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { NAME, startApiServer } from '../support/api-server.ts';
import { proxyTo, testConfig } from '../support/config.ts';
import { podEnvironment } from '../support/credentials.ts';
import { unusedAddress } from '../support/listen.ts';
import { fieldsOf, keysOf, valuesOf } from './facts.ts';
import { execute, type Product, TOKEN } from './product.ts';

export const schemaOf = ({ project }: Product) =>
  createRequire(join(project, 'any.js'))('weir-gateway/config.schema.json');

async function library(product: Product) {
  const text = JSON.stringify(testConfig({ log: { level: 'silent' } }, proxyTo(await unusedAddress())));
  const node = async (...args: string[]) =>
    JSON.parse((await execute(process.execPath, args, { cwd: product.project })).stdout);
  const names = await node('-p', "JSON.stringify(Object.keys(require('weir-gateway')))");
  const { bin } = await node('-p', "JSON.stringify(require('weir-gateway/package.json'))");
  const results = await node('program.mts', text, product.write('embedded.json', text));
  return [...valuesOf(names, 'exports'), ...valuesOf(bin, 'bin'), ...fieldsOf(results)];
}

/** The compiler's complaints about a file of the project. */
export function typeErrors({ tsc, project }: Product, ...files: string[]): Promise<string> {
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
  return execute(tsc, [...flags, '--pretty', 'false', ...files], { cwd: project }).then(
    () => '',
    (error) => error.stdout || error.message,
  );
}

/** The commands, arguments and flags that the parser knows, by its own help. */
async function usage(product: Product, command: string[] = []): Promise<string[]> {
  const help = product.weir([...command, '--help']);
  await help.exited;
  const name = ['weir', ...command].join(' ');
  const operands = help.stdout.split('\n')[0].match(/[<[](?!options)\S+/g) ?? [];
  const flags = [...help.stdout.matchAll(/^ {2}((?:-\w, )?--[\w-]+)( <)?/gm)];
  const listed = help.stdout.match(/^Commands:\n(.+\n)+/m)?.[0].match(/(?<=^ {2})(?!help)\w+/gm) ?? [];
  return [
    name,
    ...operands.map((operand, index) => `${name} argument ${index + 1}: ${operand.replace(/\w+/, 'VALUE')}`),
    ...flags.flatMap(([, spellings, value]) =>
      spellings.split(', ').map((flag) => `${name} ${flag}${value ? ' VALUE' : ''}`),
    ),
    ...(await Promise.all(listed.map((next) => usage(product, [next])))).flat(),
  ];
}

const CALLS = [
  '--version',
  'nonsense',
  'check PROJECT/running.json',
  'check PROJECT/token',
  'import PROJECT/application.properties --upstream http://app.test:8080 --profile prod',
  'status --admin ADMIN --token-file PROJECT/token --timeout 20',
  'status --json',
  'tune executor.maxThreads=7 executor.maxQueueSize=8 --ttl 1h --local',
  'tune --reset executor.maxThreads',
  'tune executor.maxThreads=many',
  'pause http -a ADMIN',
  'resume',
  'reload',
];

async function commands(product: Product) {
  const gateway = await product.start();
  const { url } = gateway.addresses.admin;
  const facts = await usage(product);
  for (const call of CALLS) {
    const args = call
      .split(' ')
      .map((word) => word.replace('PROJECT', product.project).replace('ADMIN', url));
    const command = product.weir(args, { WEIR_ADMIN_URL: url, WEIR_ADMIN_TOKEN: TOKEN });
    const code = await command.exited;
    const { executor, connectors } = await gateway.admin.get('/v1/status');
    const effect = [executor.maxThreads, executor.maxQueueSize, connectors.http.paused];
    facts.push(`weir ${call}: exits ${code}, leaves threads, queue and paused at ${effect.join(', ')}`);
    if (call.startsWith('import')) facts.push(...valuesOf(parse(command.stdout), 'weir import: '));
    if (call.endsWith('--json'))
      facts.push(...Object.keys(JSON.parse(command.stdout)).map((key) => `weir ${call}: .${key}`));
  }
  gateway.upstream.open();
  const proxy = product.weir(['start', '-u', gateway.upstream.url, '-p', '0', '--admin-port', '0']);
  const { addresses } = await proxy.waitForLog('started');
  const answer = await fetch(`http://127.0.0.1:${addresses.connectors.http.port}/through`);
  facts.push(`weir start -u: answers ${await answer.text()}`);
  proxy.signal('SIGTERM');
  return [...facts, `weir start -u: exits ${await proxy.exited} on SIGTERM`];
}

async function configuration(product: Product) {
  const { admin, addresses, steady } = await product.start();
  const answer = await fetch(`${addresses.connectors.http.url}/module?a=b`);
  return [
    ...keysOf(schemaOf(product), 'schema'),
    ...valuesOf(await admin.get('/v1/config'), 'effective').map(steady),
    ...fieldsOf(JSON.parse(answer.headers.get('x-valve')), 'valve'),
    `a module answers ${await answer.text()}`,
  ];
}

/** What the description promises, which includes the fields that only some answers have. */
function described(document) {
  return Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters, responses }]) => {
      const route = `openapi ${method.toUpperCase()} ${path}`;
      const answers = Object.entries(responses).filter(([status]) => status < '300');
      return [
        ...parameters.map((parameter) => `${route} ${parameter.in} ${parameter.name}`),
        ...answers.flatMap(([status, { content }]) =>
          keysOf(Object.values(content)[0].schema, `${route} ${status} `, document),
        ),
      ].map((fact) => fact.trim());
    }),
  );
}

async function adminApi(product: Product) {
  const { admin, addresses, upstream, exited } = await product.start();
  const facts = described(await admin.get('/openapi.json'));
  const note = (call: string, { status, body }) => facts.push(...fieldsOf(body, `${call} ${status} `));
  const ask = async (...calls: string[]) => {
    for (const call of calls) note(call, await admin.call(...call.split(' ')));
  };
  await (await fetch(`${addresses.connectors.http.url}/ping`)).text();
  const held = fetch(`${addresses.connectors.http.url}/held`).then((answer) => answer.text());
  await expect.poll(() => upstream.arrivals).toContain('/held');
  const hasLatency = async () =>
    (await admin.get('/v1/history')).samples.some(({ latencyMs }) => latencyMs?.p50);
  await expect.poll(hasLatency).toBe(true);

  note('PATCH /v1/limits?ttl=1h', await admin.patch({ executor: { maxThreads: 7 } }, '?ttl=1h&scope=local'));
  note('PATCH /v1/limits', await admin.patch({ executor: { maxThreads: 'many' } }));
  note('PATCH /v1/limits', await admin.patch({}, '', { 'if-match': '"0"' }));
  await ask('GET /healthz', 'GET /readyz', 'GET /v1/status', 'GET /v1/limits', 'GET /v1/requests?limit=5');
  await ask('GET /v1/history?since=0', 'POST /v1/connectors/http/pause', 'POST /v1/connectors/http/resume');
  await ask(
    'POST /v1/connectors/absent/pause',
    'POST /v1/reload',
    'DELETE /v1/limits',
    'GET /v1/audit?limit=9',
  );
  // Which findings there are depends on the machine's load.
  const advice = await admin.call('GET', '/v1/advice');
  note('GET /v1/advice', { ...advice, body: { findings: advice.body.findings.slice(0, 0) } });
  const page = await fetch(addresses.admin.url);
  facts.push(`GET / ${page.status} ${page.headers.get('content-type')}`);
  upstream.open();
  await held;
  await ask('POST /v1/shutdown');
  return [...facts, `POST /v1/shutdown exits ${await exited}`];
}

/** Each family's type, and the labels of each series. An added label would change what a query returns. */
async function metrics(product: Product) {
  const { addresses, upstream } = await product.start();
  upstream.open();
  for (const path of ['/', '/ping', '/guarded'])
    await (await fetch(addresses.connectors.http.url + path)).text();
  const page = await (await fetch(`${addresses.admin.url}/metrics`)).text();
  const types = page.match(/(?<=^# )TYPE .+/gm);
  const series = [...page.matchAll(/^(\w+)(?:\{(.*)\})? /gm)].flatMap(([, name, text = '']) => {
    const labels = [...text.matchAll(/(\w+)="([^"]*)"/g)];
    const reasons = labels.filter(([, label]) => ['reason', 'state', 'result'].includes(label));
    return [
      `${name}{${labels.map(([, label]) => label).sort()}}`,
      ...reasons.map(([pair]) => `${name} ${pair}`),
    ];
  });
  // prom-client reads these from /proc.
  const isPortable = (fact: string) => !/process_(virtual_memory|heap|open_fds|max_fds)/.test(fact);
  return [...types, ...series].filter(isPortable);
}

/** By the name of the file that holds a release's facts. */
export const SURFACES = { library, commands, configuration, 'admin-api': adminApi, metrics };

/** Each starts a gateway on a store that holds `text`, if that is given, and can read the store back. */
export const STORES = {
  async 'state-file'(product: Product, text?: string, layer = {}) {
    rmSync(join(product.project, 'state.json'), { force: true });
    if (text) product.write('state.json', text);
    const gateway = await product.start({ ...layer, admin: { stateFile: 'state.json' } });
    return { gateway, read: () => product.read('state.json') };
  },
  async 'config-map'(product: Product, text?: string, layer = {}) {
    const api = await startApiServer();
    if (text) api.put(JSON.parse(text));
    const gateway = await product.start({ ...layer, admin: { configMap: NAME } }, podEnvironment(api));
    await expect.poll(() => api.watches.size).toBe(1);
    return { gateway, read: () => `${JSON.stringify(api.get(), null, 2)}\n` };
  },
};

/** What a gateway makes of a store, and what it writes back after one more tuning. */
export async function opened(product: Product, store: string, text: string) {
  // The temporary override ran out long ago, so it is given another hour.
  const expiry = new Date(Date.now() + 3_600_000).toISOString();
  const { gateway, read } = await STORES[store](product, text.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, expiry));
  await expect.poll(async () => (await gateway.admin.get('/v1/status')).overrides.count).toBeGreaterThan(0);
  const { effective, overrides, expires, dormant } = await gateway.admin.get('/v1/limits');
  const { status } = await gateway.admin.patch({ executor: { queueTimeout: '7s' } });
  const stored = JSON.parse(read());
  const rewritten = stored.data ? JSON.parse(stored.data['overrides.json']) : stored;
  const seen = {
    effective,
    overrides,
    expires,
    dormant: Object.keys(dormant),
    status,
    stored: rewritten.overrides,
  };
  return valuesOf(seen).map((fact) => fact.replace(expiry, 'EXPIRY'));
}
