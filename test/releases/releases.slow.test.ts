// Today's build keeps what each recorded release offered, and opens what it stored. See record.ts.

import { resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lost, recorded, releases } from './facts.ts';
import { install } from './product.ts';
import { opened, STORES, SURFACES, typeErrors } from './surface.ts';

const product = await install(resolve(import.meta.dirname, '../..'));

test.each(Object.keys(SURFACES))(
  '%s: nothing that a release offered is lost',
  async (name) => {
    const facts = await SURFACES[name](product);
    for (const release of releases()) expect(lost(release, `${name}.txt`, facts), release).toEqual([]);
  },
  120_000,
);

describe.each(releases())('from release %s', (release) => {
  test('a program that uses its types still compiles', async () => {
    product.write('fields.mts', recorded(release, 'fields.mts'));
    expect(await typeErrors(product, 'fields.mts', 'program.mts')).toBe('');
  });

  test('a file with each of its keys is accepted', async () => {
    const text = recorded(release, 'every-key.json').replaceAll('UPSTREAM', '127.0.0.1:1');
    const check = product.weir(['check', product.write('every-key.json', text)]);
    expect(await check.exited, check.stderr).toBe(0);
  });

  test.each(Object.keys(STORES))('the %s that it wrote opens whole, and stays whole', async (store) => {
    const facts = await opened(product, store, recorded(release, `${store}.json`));
    expect(lost(release, `${store}.txt`, facts)).toEqual([]);
  });
});
