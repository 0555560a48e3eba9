// Which profiles are active, and which documents apply under them.

import type { Notes } from '../notes.ts';
import { listPlaceholders, placeholders } from '../placeholders.ts';
import { keyOf, Settings } from '../settings.ts';
import { list } from '../values.ts';
import { holds, holdsByOldRules, namesIn } from './condition.ts';
import { merge, type Properties } from './documents.ts';

export const ACTIVE: string = 'spring.profiles.active';
const INCLUDE = 'spring.profiles.include';
const ON_PROFILE = 'spring.config.activate.on-profile';
const OLD_ON_PROFILE = 'spring.profiles';
const ON_PLATFORM = 'spring.config.activate.on-cloud-platform';
const MAX_PROFILES = 100;

export function groupOf(profile: string): string {
  return `spring.profiles.group.${profile}`;
}

export function isUnconditional(document: Properties): boolean {
  return profilesOf(document).length === 0 && !document.has(keyOf(ON_PLATFORM));
}

export function profilesOf(document: Properties): string[] {
  return [ON_PROFILE, OLD_ON_PROFILE].flatMap((name) => namesIn(document.get(keyOf(name))?.value ?? ''));
}

/** In rising precedence: the included ones, then the chosen ones, each followed by the members of its group. */
export function activeProfiles(documents: Properties[], asked: string[], notes: Notes): string[] {
  const base = merge(documents);
  const fill = listPlaceholders(base, 'name the profile with --profile');
  const settings = new Settings(base, fill, notes);
  const chosen = asked.length > 0 ? asked : (settings.take(list, ACTIVE) ?? []);
  // Unlike other properties, these add up.
  const included = documents
    .toReversed()
    .flatMap((document) => new Settings(document, fill, notes).take(list, INCLUDE) ?? []);
  const named = [...included, ...chosen];
  const pending = named.length > 0 ? named : (settings.take(list, 'spring.profiles.default') ?? ['default']);
  const active = new Set<string>();
  while (pending.length > 0 && active.size < MAX_PROFILES) {
    const profile = pending.shift()!;
    active.add(profile);
    pending.unshift(...(settings.take(list, groupOf(profile)) ?? []));
  }
  if (pending.length > 0) notes.general(`only the first ${MAX_PROFILES} profiles are active`);
  return [...active];
}

/** For a document that is read once the profiles are settled. Before 2.4, Spring Boot let it add more. */
export function reportLateProfiles(document: Properties, active: string[], notes: Notes): void {
  for (const setting of [ACTIVE, INCLUDE].flatMap((name) => document.get(keyOf(name)) ?? [])) {
    if (list(setting.value).every((name) => active.includes(name))) continue;
    notes.about(
      setting,
      'not followed, as it holds only under a condition; name every profile with --profile',
    );
  }
}

export function applies(document: Properties, active: string[], notes: Notes): boolean {
  const platform = document.get(keyOf(ON_PLATFORM));
  if (platform && keyOf(platform.value) !== 'kubernetes') {
    notes.about(platform, 'this document is left out, as it is not for Kubernetes');
    return false;
  }
  const settings = new Settings(document, placeholders(document, ':', 'this document is left out'), notes);
  return (
    settings.take((condition) => holds(condition, active), ON_PROFILE) ??
    settings.take((condition) => holdsByOldRules(condition, active), OLD_ON_PROFILE) ??
    profilesOf(document).length === 0
  );
}
