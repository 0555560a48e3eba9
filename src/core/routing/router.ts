// Finds the most specific route for a request: by host, and then as `matcher.ts` ranks them. Routes come and go
// one at a time, and the order in which they came changes nothing.

import { hostName, isolatedHostOf, OTHER_HOSTS } from './hosts.ts';
import type { Matched, Search } from './indexes.ts';
import { PathTree } from './path-tree.ts';
import type { RequestView } from './request-view.ts';

class BestMatch<Route extends Matched> implements Search<Route> {
  readonly view: RequestView;
  readonly wantsAll = false;
  best: Route | undefined = undefined;

  constructor(view: RequestView) {
    this.view = view;
  }

  consider(route: Route): void {
    if (this.best && !route.matcher.outranks(this.best.matcher)) return;
    if (route.matcher.takes(this.view)) this.best = route;
  }
}

export class Router<Route extends Matched> {
  /** By exact name, and by `.example.com` for `*.example.com`. */
  private readonly hosts = new Map<string, PathTree<Route>>();
  private readonly anyHost = new PathTree<Route>();
  private longestHost = 0;

  add(route: Route): void {
    const { host } = route.matcher.config;
    if (!host) this.anyHost.add(route);
    for (const key of new Set(host?.map(hostKey))) {
      this.longestHost = Math.max(this.longestHost, key.length);
      if (!this.hosts.has(key)) this.hosts.set(key, new PathTree());
      this.hosts.get(key)!.add(route);
    }
  }

  remove(route: Route): void {
    const { host } = route.matcher.config;
    if (!host) this.anyHost.remove(route);
    for (const key of host?.map(hostKey) ?? []) {
      this.hosts.get(key)?.remove(route);
      if (this.hosts.get(key)?.isEmpty) this.hosts.delete(key);
    }
  }

  find(view: RequestView): Route | undefined {
    const search = new BestMatch<Route>(view);
    if (this.hosts.size === 0 && !view.connector.config.isolatedHosts) {
      this.anyHost.show(search);
      return search.best;
    }
    for (const tree of this.treesOf(view)) {
      tree.show(search);
      if (search.best) break;
    }
    return search.best;
  }

  /** All the routes for this host and path, whatever else they ask for: a list for each host pattern, best first. */
  candidates(view: RequestView): Route[][] {
    return this.treesOf(view).map((tree) => {
      const routes: Route[] = [];
      tree.show({ view, best: undefined, wantsAll: true, consider: (route) => routes.push(route) });
      return routes
        .filter(({ matcher }) => matcher.takesPath(view))
        .sort((one, other) => (one.matcher.outranks(other.matcher) ? -1 : 1));
    });
  }

  /** The trees that apply to a host, most specific first. An isolated host hides those that are less specific. */
  private treesOf({ head, connector }: RequestView): PathTree<Route>[] {
    const name = hostName(head.authority);
    const { isolatedHosts } = connector.config;
    const isolated = (isolatedHosts && isolatedHostOf(isolatedHosts, name)) ?? OTHER_HOSTS;
    const lastStart = isolated === OTHER_HOSTS ? name.length : name.length - hostKey(isolated).length;
    const trees: PathTree<Route>[] = [];
    let start = name.length <= this.longestHost ? 0 : name.indexOf('.', name.length - this.longestHost);
    for (; start !== -1 && start <= lastStart; start = name.indexOf('.', start + 1)) {
      const tree = this.hosts.get(name.slice(start));
      if (tree) trees.push(tree);
    }
    if (isolated === OTHER_HOSTS) trees.push(this.anyHost);
    return trees;
  }
}

function hostKey(pattern: string): string {
  return pattern.startsWith('*') ? pattern.slice(1) : pattern;
}
