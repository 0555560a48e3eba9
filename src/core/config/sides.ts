// The sides and mirrors of a route. They are apart from their schemas, so that no poller loads zod.

import type { MirrorConfig, SideConfig } from './release.ts';
import type { RouteConfig } from './schema.ts';

/** What a fallback is counted under, beside the sides. No side's name can start with an underscore. */
export const FALLBACK_SIDE = '_fallback';

export function sideOf({ sides }: RouteConfig, name: string): SideConfig {
  return sides && Object.hasOwn(sides, name) ? sides[name]! : {};
}

/** The sides that have metrics. */
export function sideNamesOf({ split, fallback }: RouteConfig): string[] {
  return [...Object.keys(split ?? {}), ...(fallback ? [FALLBACK_SIDE] : [])];
}

export function mirrorsOf({ mirror, mirrors = [] }: RouteConfig): MirrorConfig[] {
  return mirror ? [mirror, ...mirrors] : mirrors;
}

export function mirroredUpstreamsOf(route: RouteConfig): string[] {
  return [...new Set(mirrorsOf(route).map(({ upstream }) => upstream))];
}
