// Finds the most specific route: by host, then by longest path, then by method. A look-up costs a
// map access per host label and path segment, however many routes there are.

import type { RouteConfig } from '../../core/config/schema.ts';
import { routeSegments } from './path.ts';

export type Match = Pick<RouteConfig, 'host' | 'path' | 'methods'>;

class PathNode<Route> {
  readonly children = new Map<string, PathNode<Route>>();
  readonly byMethod = new Map<string, Route>();
  anyMethod: Route | undefined = undefined;
  readonly parent: PathNode<Route> | undefined;

  constructor(parent?: PathNode<Route>) {
    this.parent = parent;
  }
}

export class Router<Route> {
  /** By exact name, and by `.example.com` for `*.example.com`. */
  private readonly hosts = new Map<string, PathNode<Route>>();
  private readonly anyHost = new PathNode<Route>();
  private longestHost = 0;

  add({ host, path, methods }: Match, route: Route): void {
    for (const root of host?.map((pattern) => this.rootFor(pattern)) ?? [this.anyHost]) {
      const node = routeSegments(path).reduce(childOf, root);
      if (!methods) node.anyMethod = route;
      for (const method of methods ?? []) node.byMethod.set(method, route);
      if (methods?.includes('GET') && !node.byMethod.has('HEAD')) node.byMethod.set('HEAD', route);
    }
  }

  remove({ host, path }: Match, route: Route): void {
    for (const pattern of host ?? [undefined]) {
      const root = pattern === undefined ? this.anyHost : this.rootFor(pattern);
      if (removeBelow(root, routeSegments(path), route) && pattern !== undefined)
        this.hosts.delete(hostKey(pattern));
    }
  }

  find(authority: string, path: string, method: string): Route | undefined {
    if (this.hosts.size === 0) return findByPath(this.anyHost, path, method);
    for (const root of this.rootsOf(authority)) {
      const route = findByPath(root, path, method);
      if (route !== undefined) return route;
    }
    return undefined;
  }

  /** The methods that some route takes for this host and path. */
  allowedMethods(authority: string, path: string): string[] {
    const allowed = new Set<string>();
    for (const root of this.rootsOf(authority)) {
      for (let node: PathNode<Route> | undefined = descend(root, path); node; node = node.parent) {
        for (const method of node.byMethod.keys()) allowed.add(method);
      }
    }
    return [...allowed].sort();
  }

  private rootFor(pattern: string): PathNode<Route> {
    const key = hostKey(pattern);
    this.longestHost = Math.max(this.longestHost, key.length);
    if (!this.hosts.has(key)) this.hosts.set(key, new PathNode());
    return this.hosts.get(key)!;
  }

  /** The path trees that apply to a host, most specific first. */
  private rootsOf(authority: string): PathNode<Route>[] {
    const name = hostName(authority);
    const roots: PathNode<Route>[] = [];
    let start = name.length <= this.longestHost ? 0 : name.indexOf('.', name.length - this.longestHost);
    for (; start !== -1; start = name.indexOf('.', start + 1)) {
      const root = this.hosts.get(name.slice(start));
      if (root) roots.push(root);
    }
    roots.push(this.anyHost);
    return roots;
  }
}

function hostKey(pattern: string): string {
  return pattern.replace(/^\*/, '');
}

/** True if that leaves the node empty. */
function removeBelow<Route>(node: PathNode<Route>, [segment, ...rest]: string[], route: Route): boolean {
  if (segment === undefined) {
    if (node.anyMethod === route) node.anyMethod = undefined;
    for (const [method, owner] of node.byMethod) if (owner === route) node.byMethod.delete(method);
  } else if (removeBelow(childOf(node, segment), rest, route)) {
    node.children.delete(segment);
  }
  return node.anyMethod === undefined && node.byMethod.size + node.children.size === 0;
}

function childOf<Route>(node: PathNode<Route>, segment: string): PathNode<Route> {
  if (!node.children.has(segment)) node.children.set(segment, new PathNode(node));
  return node.children.get(segment)!;
}

function findByPath<Route>(root: PathNode<Route>, path: string, method: string): Route | undefined {
  for (let node: PathNode<Route> | undefined = descend(root, path); node; node = node.parent) {
    const route = node.byMethod.size === 0 ? node.anyMethod : (node.byMethod.get(method) ?? node.anyMethod);
    if (route !== undefined) return route;
  }
  return undefined;
}

/** The deepest node on the way to `path`. */
function descend<Route>(root: PathNode<Route>, path: string): PathNode<Route> {
  let node = root;
  for (let start = 1; start < path.length && node.children.size > 0; ) {
    const slash = path.indexOf('/', start);
    const end = slash === -1 ? path.length : slash;
    const child = node.children.get(path.slice(start, end));
    if (!child) break;
    node = child;
    start = end + 1;
  }
  return node;
}

/** Without the port, the case, or the final dot of a fully qualified name. */
function hostName(authority: string): string {
  const colon = authority.lastIndexOf(':');
  const name = (colon > authority.lastIndexOf(']') ? authority.slice(0, colon) : authority).toLowerCase();
  return name.endsWith('.') ? name.slice(0, -1) : name;
}
