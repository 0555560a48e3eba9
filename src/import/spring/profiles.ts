// Lays the documents and files of the active profiles over each other.

import { readdir } from 'node:fs/promises';
import { join, parse } from 'node:path';
import { ConfigError } from '../../config/config-error.ts';
import { suggest } from '../../config/spelling.ts';
import { readForeignText } from '../formats.ts';
import type { Notes } from '../notes.ts';
import { placeholders } from '../placeholders.ts';
import { keyOf, Settings } from '../settings.ts';
import { list } from '../values.ts';
import { holds, holdsByOldRules, namesIn } from './condition.ts';
import { type Properties, parseDocuments } from './documents.ts';

const ON_PROFILE = 'spring.config.activate.on-profile';
const OLD_ON_PROFILE = 'spring.profiles';
const ON_PLATFORM = 'spring.config.activate.on-cloud-platform';
/** In rising precedence. */
const EXTENSIONS = ['.yaml', '.yml', '.properties'];
const MAX_PROFILES = 100;

export async function loadProperties(
  file: string,
  text: string,
  asked: string[],
  notes: Notes,
): Promise<Properties> {
  const documents = await parseDocuments(file, text);
  const base = merge(documents.filter(isUnconditional));
  const active = activeProfiles(base, asked, notes);
  const siblings = await findSiblings(file);

  const known = [
    ...new Set([...documents.flatMap(profilesOf), ...siblings.flatMap(({ profile }) => profile ?? [])]),
  ];
  const unknown = asked.find(
    (name) => name !== 'default' && !known.includes(name) && !base.has(keyOf(groupOf(name))),
  );
  if (unknown !== undefined) {
    throw ConfigError.inFile(
      file,
      `no document or file is for the profile "${unknown}"; ${suggest(unknown, known)}`,
    );
  }
  for (const profile of [undefined, ...active]) {
    for (const { path } of siblings.filter((sibling) => sibling.profile === profile)) {
      if (profile === undefined) notes.general(`${path} was not read, though Spring Boot would read both`);
      else documents.push(...(await parseDocuments(path, await readForeignText(path))));
    }
  }
  if (known.length > 0) {
    const applied = active.filter((name) => known.includes(name)).join(', ') || 'none';
    const others = known.filter((name) => !active.includes(name)).join(', ');
    notes.general(`active profiles: ${applied}${others && `; --profile can choose ${others}`}`);
  }
  return merge(documents.filter((document) => applies(document, active, notes)));
}

function merge(documents: Properties[]): Properties {
  return new Map(documents.flatMap((document) => [...document]));
}

function groupOf(profile: string): string {
  return `spring.profiles.group.${profile}`;
}

function isUnconditional(document: Properties): boolean {
  return profilesOf(document).length === 0 && !document.has(keyOf(ON_PLATFORM));
}

function profilesOf(document: Properties): string[] {
  return [ON_PROFILE, OLD_ON_PROFILE].flatMap((name) => namesIn(document.get(keyOf(name))?.value ?? ''));
}

/** In rising precedence: the included ones, then the chosen ones, each followed by the members of its group. */
function activeProfiles(base: Properties, asked: string[], notes: Notes): string[] {
  const settings = new Settings(base, placeholders(base, ':'), notes);
  const chosen = asked.length > 0 ? asked : (settings.take(list, 'spring.profiles.active') ?? []);
  const named = [...(settings.take(list, 'spring.profiles.include') ?? []), ...chosen];
  const pending = named.length > 0 ? named : (settings.take(list, 'spring.profiles.default') ?? ['default']);
  const active = new Set<string>();
  while (pending.length > 0 && active.size < MAX_PROFILES) {
    const profile = pending.shift()!;
    active.add(profile);
    pending.unshift(...(settings.take(list, groupOf(profile)) ?? []));
  }
  return [...active];
}

function applies(document: Properties, active: string[], notes: Notes): boolean {
  const platform = document.get(keyOf(ON_PLATFORM));
  if (platform && keyOf(platform.value) !== 'kubernetes') {
    notes.about(platform, 'this document is left out, as it is not for Kubernetes');
    return false;
  }
  const settings = new Settings(document, placeholders(document, ':'), notes);
  return (
    settings.take((condition) => holds(condition, active), ON_PROFILE) ??
    settings.take((condition) => holdsByOldRules(condition, active), OLD_ON_PROFILE) ??
    profilesOf(document).length === 0
  );
}

/** Beside `application.yml`: `application-PROFILE.*`, and `application.*` in another format, which has no profile. */
async function findSiblings(file: string): Promise<{ path: string; profile?: string }[]> {
  const { dir, name: stem, base } = parse(file);
  const entries = await readdir(dir || '.').catch(() => []);
  return EXTENSIONS.flatMap((extension) =>
    entries
      .filter((entry) => entry !== base && entry.endsWith(extension))
      .map((entry) => ({ path: join(dir, entry), name: entry.slice(0, -extension.length) }))
      .filter(({ name }) => name === stem || name.startsWith(`${stem}-`))
      .map(({ path, name }) => ({ path, profile: name.slice(stem.length + 1) || undefined })),
  );
}
