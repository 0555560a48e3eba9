// Records what a release offers and stores, in recorded/COMMIT:
//
//   RELEASE=/path/to/its/checkout npm run record:release
//
// The checkout needs its dependencies installed. Vitest runs this, since it shares the tests' servers.

import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { CHART_VALUES, chartFacts } from './chart.ts';
import { fieldsOf, keysOf, recordedPath } from './facts.ts';
import { execute, install } from './product.ts';
import { opened, STORES, SURFACES, schemaOf, typeErrors } from './surface.ts';

const checkout = process.env.RELEASE;
if (!checkout) throw new Error('set RELEASE to a checkout of the release');
const release = (await execute('git', ['-C', checkout, 'rev-parse', '--short=7', 'HEAD'])).stdout.trim();
const product = await install(checkout);
mkdirSync(recordedPath(release, ''), { recursive: true });

const save = (name: string, text: string) => writeFileSync(recordedPath(release, name), text);

function saveFacts(name: string, facts: string[]) {
  expect(facts).not.toEqual([]);
  save(`${name}.txt`, `${[...new Set(facts)].sort().join('\n')}\n`);
}

test.each(Object.keys(SURFACES))('%s', async (name) => saveFacts(name, await SURFACES[name](product)));

/** `value`, with the default of every key that it leaves out. */
function spelledOut(schema, value) {
  if (typeof value !== 'object' || Array.isArray(value)) return value;
  const known = Object.entries(schema.properties ?? {}).map(([key, item]) => [key, item, item.default]);
  const named = schema.properties
    ? []
    : Object.keys(value).map((key) => [key, schema.additionalProperties ?? {}]);
  const entries = [...known, ...named].map(([key, item, fallback]) => [
    key,
    spelledOut(item, value[key] ?? fallback),
  ]);
  return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
}

test('a file with every key', async () => {
  const schema = schemaOf(product);
  const config = spelledOut(schema, JSON.parse(product.read('weir.json')));
  const given = fieldsOf(config).map((fact) => fact.split(': ')[0]);
  const isGiven = (key: string) => {
    const pattern = new RegExp(`^${RegExp.escape(key).replaceAll('\\*', '[^.]+')}$`);
    return given.some((path) => pattern.test(path));
  };
  const keys = [...new Set(keysOf(schema))].filter((fact) => !/ |\[\]$/.test(fact));
  // STORES sets these two.
  expect(
    keys.filter((key) => !isGiven(key)),
    'add the key to fixtures/weir.json',
  ).toEqual(['.admin.stateFile', '.admin.configMap']);
  save('every-key.json', `${JSON.stringify(config, null, 2)}\n`);
});

test('the fields of the exported types', async () => {
  const { admin, config } = await product.start({ $schema: undefined });
  const values = [
    ...(await SURFACES.library(product)),
    ...fieldsOf(await admin.get('/v1/status'), '.Status'),
    ...fieldsOf(await admin.get('/v1/config'), '.Config'),
  ];
  const reads = values.flatMap((fact) => {
    const [, type, path, kind] = fact.match(/^\.([A-Z]\w+)([\w.[\]]+): (number|string|boolean)$/) ?? [];
    const steps = path?.replaceAll('[]', '[0]').replace(/(?<=.)[.[]/g, '!$&');
    return type ? [`(v: weir.${type}): ${kind} => v${steps}!;`] : [];
  });
  const head = "import type * as weir from 'weir-gateway';";
  const input = `(): weir.ConfigInput => (${JSON.stringify(config).replace(/127\.0\.0\.1:\d+/g, 'app.test')});`;
  const lines = [head, input, ...new Set(reads.sort())];
  // The release's types do not allow every read, such as of one side of a union, and so never promised it.
  product.write('fields.mts', lines.join('\n'));
  const errors = await typeErrors(product, 'fields.mts');
  const allowed = lines.filter((_, index) => index < 2 || !errors.includes(`fields.mts(${index + 1},`));
  save('fields.mts', `${allowed.join('\n')}\n`);
  product.write('fields.mts', allowed.join('\n'));
  expect(await typeErrors(product, 'fields.mts', 'program.mts')).toBe('');
});

test.each(Object.keys(STORES))('%s', async (store) => {
  // The gateway that reads the store has no such upstream, so its override lies dormant there.
  const retired = { upstreams: { retired: { targets: ['http://127.0.0.1:1'] } } };
  const { gateway, read } = await STORES[store](product, undefined, retired);
  const { effective } = await gateway.admin.get('/v1/limits');
  const raised = JSON.parse(JSON.stringify(effective), (_, value) =>
    value > 0 && value !== true ? value + 1 : value,
  );
  expect(await gateway.admin.patch(raised)).toMatchObject({ status: 200 });
  const temporary = { executor: { maxThreads: 400, maxQueueSize: null } };
  expect(await gateway.admin.patch(temporary, '?ttl=1h')).toMatchObject({ status: 200 });
  const text = read();
  save(`${store}.json`, text);
  saveFacts(store, await opened(product, store, text));
});

test('the chart', async () => {
  const chart = join(checkout, 'charts/weir');
  const defaults = readFileSync(join(chart, 'values.yaml'), 'utf8');
  expect(Object.keys(CHART_VALUES), 'add the value to fixtures/values.yaml').toEqual(
    Object.keys(parse(defaults)),
  );
  save('values.json', `${JSON.stringify(parse(defaults), null, 2)}\n`);
  saveFacts('chart', await chartFacts(chart));
});
