// What one route asks of a request, and which of two routes is the more specific.

import type { ValueMatch } from '../config/route-match.ts';
import type { RouteConfig } from '../config/schema.ts';
import { routeSegments } from './path.ts';
import { Pattern } from './pattern.ts';
import type { RequestView, RoutingConnector } from './request-view.ts';

/** A test of one header or query key. */
export interface Condition {
  /** As `RequestView.read` takes it. */
  readonly subject: string;
  /** The only value that passes, if there is only one. */
  readonly value: string | undefined;
  holdsFor(value: string | undefined): boolean;
}

const PATH_TYPES = ['prefix', 'regex', 'exact'];
const GUARDS = ['access', 'jwt', 'forwardAuth'];
const NO_CONDITIONS: readonly Condition[] = [];

/** Between routes of the same host, the first of these that differs decides: the higher number wins. */
const PRECEDENCE: [advantage: string, score: (matcher: Matcher) => number][] = [
  ['a more specific type of path', ({ config }) => PATH_TYPES.indexOf(config.pathType)],
  ['a longer prefix', ({ config, segments }) => (config.pathType === 'prefix' ? segments.length : 0)],
  ['a list of methods', ({ config }) => (config.methods ? 1 : 0)],
  ['more headers', ({ config }) => Object.keys(config.headers ?? {}).length],
  ['more query keys', ({ config }) => Object.keys(config.query ?? {}).length],
  ['a list of connectors', ({ config }) => (config.connectors ? 1 : 0)],
  ['a lower order', ({ config }) => -(config.order ?? 0)],
  ['a longer regular expression', ({ config }) => (config.pathType === 'regex' ? config.path.length : 0)],
  ['a path in which case matters', ({ config }) => (config.ignoreCase ? 0 : 1)],
  ['a path in which the final slash matters', ({ ignoresSlash }) => (ignoresSlash ? 0 : 1)],
];

export class Matcher {
  readonly name: string;
  readonly config: RouteConfig;
  /** Of a prefix or an exact path, canonical. */
  readonly segments: string[];
  readonly pattern: Pattern | undefined;
  readonly conditions: readonly Condition[];
  readonly methods: readonly string[] | undefined;
  readonly ignoresSlash: boolean;
  /** It lets in other clients than the gateway's other routes may. */
  readonly decidesAccess: boolean;
  private readonly scores: number[];

  constructor(name: string, config: RouteConfig) {
    const { path, pathType, headers = {}, query = {} } = config;
    const conditions = [
      ...Object.entries(headers).map(([header, match]) => conditionOf(header.toLowerCase(), match)),
      ...Object.entries(query).map(([key, match]) => conditionOf(`?${key}`, match)),
    ];
    this.name = name;
    this.config = config;
    this.segments = pathType === 'regex' ? [] : routeSegments(path);
    this.pattern = pathType === 'regex' ? new Pattern(path, config.ignoreCase) : undefined;
    this.conditions = conditions.length > 0 ? conditions : NO_CONDITIONS;
    this.methods = methodsOf(config);
    this.ignoresSlash = pathType !== 'prefix' && (config.ignoreTrailingSlash ?? isGuarded(config));
    this.decidesAccess = isGuarded(config) || Object.values(config.valves).some(({ enabled }) => !enabled);
    this.scores = PRECEDENCE.map(([, score]) => score(this));
  }

  /** For a request that the router has led here, and so has the host and the segments that the route names. */
  takes(view: RequestView): boolean {
    return (
      this.takesConnector(view.connector) &&
      this.takesMethod(view.method) &&
      (this.conditions === NO_CONDITIONS || this.unmetCondition(view) === undefined) &&
      this.takesPath(view)
    );
  }

  takesConnector({ name, config }: RoutingConnector): boolean {
    return this.config.connectors?.includes(name) ?? !config.exclusive;
  }

  takesMethod(method: string): boolean {
    return this.methods?.includes(method) ?? true;
  }

  takesPath(view: RequestView): boolean {
    const { pattern, config, ignoresSlash } = this;
    if (pattern)
      return pattern.matches(view.pathText) || (ignoresSlash && pattern.matches(toggleSlash(view.pathText)));
    return (
      config.pathType === 'prefix' || ignoresSlash || view.path.endsWith('/') === config.path.endsWith('/')
    );
  }

  unmetCondition(view: RequestView): Condition | undefined {
    return this.conditions.find((condition) => !condition.holdsFor(view.read(condition.subject)[0]));
  }

  outranks(other: Matcher): boolean {
    const index = this.firstDifference(other);
    if (index !== -1) return this.scores[index]! > other.scores[index]!;
    const [mine, theirs] = [this.config.source ?? this.name, other.config.source ?? other.name];
    return mine === theirs ? this.name < other.name : mine < theirs;
  }

  /** In words, for a route that this one outranks. */
  advantageOver(other: Matcher): string {
    return PRECEDENCE[this.firstDifference(other)]?.[0] ?? 'a name that sorts first';
  }

  private firstDifference({ scores }: Matcher): number {
    return this.scores.findIndex((score, index) => score !== scores[index]);
  }
}

export function methodsOf({ methods, exactMethods }: RouteConfig): string[] | undefined {
  return methods?.includes('GET') && !exactMethods ? [...new Set([...methods, 'HEAD'])] : methods;
}

export function toggleSlash(path: string): string {
  return path.endsWith('/') ? path.slice(0, -1) : `${path}/`;
}

/** Whether the route turns clients away, so that a request gains by missing it. */
export function isGuarded({ respond, valves, useValves }: RouteConfig): boolean {
  if (useValves?.length) return true;
  if (respond && respond.status >= 400 && respond.status < 500) return true;
  return Object.values(valves).some((valve) => valve.enabled && GUARDS.some((kind) => kind in valve));
}

function conditionOf(subject: string, match: ValueMatch): Condition {
  if (typeof match === 'string') return { subject, value: match, holdsFor: (value) => value === match };
  if (match.regex === undefined)
    return { subject, value: undefined, holdsFor: (value) => (value !== undefined) === match.present };
  const pattern = new Pattern(match.regex);
  return { subject, value: undefined, holdsFor: (value) => value !== undefined && pattern.matches(value) };
}
