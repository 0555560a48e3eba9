// The manual's links lead somewhere, and its configurations are ones that Weir accepts.

import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import jsonSchema from '../../../config.schema.json' with { type: 'json' };
import { loadConfigFile } from '../../../src/control-plane/sources/file/load.ts';
import { tempFile } from '../../support/temp-dir.ts';

const ROOT = new URL('../../../', import.meta.url);
const pagesIn = (folder: string) =>
  readdirSync(new URL(folder, ROOT))
    .filter((name) => name.endsWith('.md'))
    .map((name) => folder + name);
const PAGES = [...pagesIn(''), ...pagesIn('docs/')];

const read = (page: string | URL) => readFileSync(new URL(page, ROOT), 'utf8');
const proseOf = (page: string | URL) => read(page).replace(/```.*?```/gs, '');

function anchorsOf(page: URL) {
  const headings = proseOf(page).match(/(?<=^#+ ).*/gm);
  return headings.map((text) => `#${text.toLowerCase().replace(/[^\w -]/g, '')}`.replaceAll(' ', '-'));
}

test('every link leads to a file and a heading', () => {
  const broken = PAGES.flatMap((page) =>
    [...proseOf(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].flatMap(([, link]) => {
      const target = new URL(link, new URL(page, ROOT));
      const isSound = existsSync(target) && (!target.hash || anchorsOf(target).includes(target.hash));
      return isSound ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test('the README lists every page', () => {
  expect(pagesIn('docs/').filter((page) => !read('README.md').includes(`](${page}) |`))).toEqual([]);
});

/** The other YAML in the manual is for Helm, Kubernetes or Prometheus. */
const CONFIGURATIONS = PAGES.flatMap((page) =>
  [...read(page).matchAll(/```yaml\n(.*?)```/gs)]
    .map(([, text], index) => ({ page, number: index + 1, text }))
    .filter(({ text }) => Object.keys(parse(text) ?? {}).some((key) => key in jsonSchema.properties)),
);

test.each(CONFIGURATIONS)('YAML example $number of $page is a valid configuration', async ({ text }) => {
  await expect(loadConfigFile(tempFile('weir.yaml', text), {})).resolves.toHaveProperty('routes');
});
