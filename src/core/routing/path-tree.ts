// The routes of one host, by path. A look-up costs a map access for each segment, however many routes there are.

import { type Matched, PatternIndex, RouteSet, type Search } from './indexes.ts';
import type { Matcher } from './matcher.ts';
import { foldCase } from './path.ts';

class PathNode<Route extends Matched> {
  readonly children = new Map<string, PathNode<Route>>();
  readonly parent: PathNode<Route> | undefined;
  readonly depth: number;
  prefix: RouteSet<Route> | undefined = undefined;
  exact: RouteSet<Route> | undefined = undefined;

  constructor(parent?: PathNode<Route>) {
    this.parent = parent;
    this.depth = parent ? parent.depth + 1 : 0;
  }

  get isEmpty(): boolean {
    return !this.prefix && !this.exact && this.children.size === 0;
  }

  add(segments: string[], type: 'prefix' | 'exact', route: Route): void {
    const segment = segments[this.depth];
    if (segment === undefined) {
      this[type] ??= new RouteSet();
      this[type].add(route);
      return;
    }
    if (!this.children.has(segment)) this.children.set(segment, new PathNode(this));
    this.children.get(segment)!.add(segments, type, route);
  }

  remove(segments: string[], type: 'prefix' | 'exact', route: Route): void {
    const segment = segments[this.depth];
    if (segment === undefined) {
      this[type]?.remove(route);
      if (this[type]?.isEmpty) this[type] = undefined;
      return;
    }
    const child = this.children.get(segment);
    child?.remove(segments, type, route);
    if (child?.isEmpty) this.children.delete(segment);
  }

  /** Goes down as far as the path leads, and back up until a longer prefix has matched. */
  show(path: string, search: Search<Route>): void {
    let deepest: PathNode<Route> = this;
    let start = 1;
    while (start < path.length && deepest.children.size > 0) {
      const slash = path.indexOf('/', start);
      const end = slash === -1 ? path.length : slash;
      const child = deepest.children.get(path.slice(start, end));
      if (!child) break;
      deepest = child;
      start = end + 1;
    }
    if (start >= path.length) deepest.exact?.show(search);
    for (let node: PathNode<Route> | undefined = deepest; node; node = node.parent) {
      if (search.best && search.best.matcher.segments.length > node.depth) return;
      node.prefix?.show(search);
    }
  }
}

export class PathTree<Route extends Matched> {
  private readonly root = new PathNode<Route>();
  /** The routes with `ignoreCase`, by folded segments. */
  private foldedRoot: PathNode<Route> | undefined = undefined;
  private patterns: PatternIndex<Route> | undefined = undefined;

  get isEmpty(): boolean {
    return this.root.isEmpty && !this.foldedRoot && !this.patterns;
  }

  add(route: Route): void {
    const { pathType, ignoreCase } = route.matcher.config;
    if (pathType === 'regex') {
      this.patterns ??= new PatternIndex();
      this.patterns.add(route);
    } else {
      if (ignoreCase) this.foldedRoot ??= new PathNode();
      (ignoreCase ? this.foldedRoot! : this.root).add(keysOf(route.matcher), pathType, route);
    }
  }

  remove(route: Route): void {
    const { pathType, ignoreCase } = route.matcher.config;
    if (pathType === 'regex') this.patterns?.remove(route);
    else (ignoreCase ? this.foldedRoot : this.root)?.remove(keysOf(route.matcher), pathType, route);
    if (this.patterns?.isEmpty) this.patterns = undefined;
    if (this.foldedRoot?.isEmpty) this.foldedRoot = undefined;
  }

  show(search: Search<Route>): void {
    this.root.show(search.view.path, search);
    this.foldedRoot?.show(search.view.foldedPath, search);
    this.patterns?.show(search);
  }
}

function keysOf({ config, segments }: Matcher): string[] {
  return config.ignoreCase ? segments.map(foldCase) : segments;
}
