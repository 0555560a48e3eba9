// Indexes that narrow many routes down to the few that may match a request.

import type { Matcher } from './matcher.ts';
import { requiredTexts } from './pattern.ts';
import type { RequestView } from './request-view.ts';

export interface Matched {
  readonly matcher: Matcher;
}

/** Is shown routes in no particular order. */
export interface Search<Route> {
  readonly view: RequestView;
  /** The most specific match so far. Routes that cannot beat it need not be shown. */
  readonly best: Route | undefined;
  /** It wants even the routes whose headers or query do not match. */
  readonly wantsAll: boolean;
  consider(route: Route): void;
}

/** The routes of one host and path. Those that ask for an exact header or query value are filed under it. */
export class RouteSet<Route extends Matched> {
  private readonly unfiled: Route[] = [];
  private bySubject: Map<string, Map<string, Route[]>> | undefined = undefined;

  get isEmpty(): boolean {
    return this.unfiled.length === 0 && !this.bySubject?.size;
  }

  add(route: Route): void {
    const exact = route.matcher.conditions.filter(({ value }) => value !== undefined);
    if (exact.length === 0) {
      this.unfiled.push(route);
      return;
    }
    this.bySubject ??= new Map();
    const { bySubject } = this;
    const { subject, value } = leastBy(
      exact,
      (one) => bySubject.get(one.subject)?.get(one.value!)?.length ?? 0,
    );
    if (!bySubject.has(subject)) bySubject.set(subject, new Map());
    file(bySubject.get(subject)!, value!, route);
  }

  remove(route: Route): void {
    drop(this.unfiled, route);
    for (const { subject, value } of route.matcher.conditions) {
      const byValue = this.bySubject?.get(subject);
      if (byValue && value !== undefined) unfile(byValue, value, route);
      if (byValue?.size === 0) this.bySubject!.delete(subject);
    }
  }

  show(search: Search<Route>): void {
    for (const route of this.unfiled) search.consider(route);
    if (!this.bySubject) return;
    for (const [subject, byValue] of this.bySubject) {
      const routes = search.wantsAll
        ? [...byValue.values()].flat()
        : byValue.get(search.view.read(subject)[0]!);
      if (routes) for (const route of routes) search.consider(route);
    }
  }
}

const GRAM = 4;
/** Seven bits of each character, so that a gram is a small integer. */
const GRAM_MASK = 2 ** (7 * GRAM) - 1;

/** The routes that share a regular expression. */
interface PatternGroup<Route extends Matched> {
  readonly routes: RouteSet<Route>;
  readonly texts: string[];
  readonly gram: number | undefined;
  /** The search that it was last shown to. A path may hold a gram many times. */
  shownAt: number;
}

/**
 * Routes with a regular expression, each filed under four characters that all its matches contain. A look-up costs
 * a map access for each character of the path, and runs only the expressions whose plain text is all there.
 */
export class PatternIndex<Route extends Matched> {
  private readonly groups = new Map<string, PatternGroup<Route>>();
  private readonly byGram = new Map<number, PatternGroup<Route>[]>();
  private readonly unfiled: PatternGroup<Route>[] = [];
  private searches = 0;

  get isEmpty(): boolean {
    return this.groups.size === 0;
  }

  add(route: Route): void {
    const source = route.matcher.config.path;
    (this.groups.get(source) ?? this.addGroup(source)).routes.add(route);
  }

  remove(route: Route): void {
    const source = route.matcher.config.path;
    const group = this.groups.get(source);
    group?.routes.remove(route);
    if (!group?.routes.isEmpty) return;
    this.groups.delete(source);
    if (group.gram === undefined) drop(this.unfiled, group);
    else unfile(this.byGram, group.gram, group);
  }

  show(search: Search<Route>): void {
    // A route may match the path with a slash added.
    const path = `${search.view.foldedPath}/`;
    this.searches++;
    this.showGroups(this.unfiled, path, search);
    for (let index = 0, gram = 0; index < path.length; index++) {
      gram = nextGram(gram, path.charCodeAt(index));
      const groups = this.byGram.get(gram);
      if (groups) this.showGroups(groups, path, search);
    }
  }

  private showGroups(groups: PatternGroup<Route>[], path: string, search: Search<Route>): void {
    for (const group of groups) {
      if (group.shownAt === this.searches) continue;
      group.shownAt = this.searches;
      if (group.texts.every((text) => path.includes(text))) group.routes.show(search);
    }
  }

  private addGroup(source: string): PatternGroup<Route> {
    const texts = requiredTexts(source);
    const grams = texts.flatMap(gramsOf);
    const gram = grams.length > 0 ? leastBy(grams, (one) => this.byGram.get(one)?.length ?? 0) : undefined;
    const group = { routes: new RouteSet<Route>(), texts, gram, shownAt: 0 };
    this.groups.set(source, group);
    if (gram === undefined) this.unfiled.push(group);
    else file(this.byGram, gram, group);
    return group;
  }
}

function nextGram(gram: number, code: number): number {
  return ((gram << 7) | (code & 0x7f)) & GRAM_MASK;
}

function gramsOf(text: string): number[] {
  let gram = 0;
  return Array.from(text, (character) => {
    gram = nextGram(gram, character.charCodeAt(0));
    return gram;
  }).slice(GRAM - 1);
}

function leastBy<Item>(items: Item[], measure: (item: Item) => number): Item {
  return items.reduce((least, item) => (measure(item) < measure(least) ? item : least));
}

function file<Key, Item>(map: Map<Key, Item[]>, key: Key, item: Item): void {
  if (map.has(key)) map.get(key)!.push(item);
  else map.set(key, [item]);
}

function unfile<Key, Item>(map: Map<Key, Item[]>, key: Key, item: Item): void {
  const items = map.get(key) ?? [];
  drop(items, item);
  if (items.length === 0) map.delete(key);
}

function drop<Item>(items: Item[], item: Item): void {
  const index = items.indexOf(item);
  if (index !== -1) items.splice(index, 1);
}
