// What one rule does with the requests that it matches, as the keys of a route.

import {
  type BackendReference,
  type Filter,
  type RouteKind,
  type RouteRule,
  WEIR_GROUP,
} from '../objects.ts';
import { type Backend, backendOf } from './backends.ts';
import { type Fault, fault, isFault } from './conditions.ts';
import { filterKeys, HEADER_FILTERS, headerEdits, RULE_FILTERS } from './filters.ts';
import { checkGrant, describeKind, refersTo, targetKey } from './references.ts';
import type { View } from './view.ts';

type Keys = Record<string, unknown>;

/** What a request gets that has nowhere to go. A gRPC client reads 503 as UNAVAILABLE. */
const FAILURE_STATUS: Record<RouteKind, number> = { HTTPRoute: 500, GRPCRoute: 503 };

/** Why Weir cannot do what the rule says, as far as the route's schema would not notice. */
export function unsupportedIn({
  filters = [],
  backendRefs = [],
  sessionPersistence,
}: RouteRule): string | undefined {
  const onRule = filters.find(({ type }) => !RULE_FILTERS.includes(type));
  if (onRule) return `the filter ${onRule.type} is not supported`;
  const onBackend = backendRefs
    .flatMap((backend) => backend.filters ?? [])
    .find(({ type }) => !HEADER_FILTERS.includes(type));
  if (onBackend) return `the filter ${onBackend.type} is not supported on a backendRef`;
  return sessionPersistence
    ? 'sessionPersistence is not supported; use the affinity of an UpstreamPolicy'
    : undefined;
}

/** Translates the rules of one route, and gathers what they refer to. */
export class RuleTranslator {
  readonly backends: Map<string, Backend> = new Map();
  readonly unresolved: Fault[] = [];

  private readonly view: View;
  private readonly from: { kind: RouteKind; namespace: string };

  constructor(view: View, kind: RouteKind, namespace: string) {
    this.view = view;
    this.from = { kind, namespace };
  }

  /** `client` is that of a placement. */
  keysOf(rule: RouteRule, client: string): Keys {
    const { filters = [], backendRefs = [], timeouts, retry } = rule;
    const useValves = filters.flatMap((filter) => (filter.extensionRef ? [this.valveOf(filter)] : []));
    const mirrors = filters.flatMap((filter) => this.mirrorOf(filter, client) ?? []);
    const handler = this.handlerOf(backendRefs, client);
    // A filter that cannot be resolved may have been a guard, so it is never skipped.
    if (useValves.includes(undefined)) return this.failure();

    const keys: Keys = {
      ...filterKeys(filters),
      useValves: useValves.length > 0 ? useValves : undefined,
      mirrors: mirrors.length > 0 ? mirrors : undefined,
      timeout: timeoutOf(timeouts?.request),
    };
    if (keys.redirect) return keys;
    if (!handler) return { ...keys, rewrite: undefined, ...this.failure() };
    return {
      ...keys,
      ...handler,
      rewriteUrls: false,
      attemptTimeout: timeoutOf(timeouts?.backendRequest),
      retries: retry && { max: retry.attempts, statuses: retry.codes, backoff: retry.backoff },
    };
  }

  failure(): Keys {
    return { respond: { status: FAILURE_STATUS[this.from.kind] } };
  }

  /** A backend that is of no use keeps its share of the requests, and fails them. */
  private handlerOf(references: BackendReference[], client: string): Keys | undefined {
    const backends = references.map((reference) => ({
      upstream: this.upstreamOf(reference, client),
      weight: reference.weight ?? 1,
      headers: headerEdits(reference.filters ?? []),
    }));
    if (!backends.some(({ upstream, weight }) => upstream && weight > 0)) return undefined;
    if (backends.length === 1 && !backends[0]!.headers) return { upstream: backends[0]!.upstream };

    const split: Record<string, number> = {};
    const sides: Record<string, object> = {};
    for (const [index, { upstream, weight, headers }] of backends.entries()) {
      const name = upstream && !(upstream in split) ? upstream : `${upstream ?? 'invalid'}:${index}`;
      split[name] = weight;
      if (!upstream) sides[name] = { status: FAILURE_STATUS[this.from.kind] };
      else if (headers || name !== upstream) sides[name] = { upstream, headers };
    }
    return { split, sides };
  }

  private mirrorOf({ requestMirror: mirror }: Filter, client: string): object | undefined {
    const upstream = mirror && this.upstreamOf(mirror.backendRef, client);
    if (!upstream) return undefined;
    const { percent = 100, fraction } = mirror;
    return {
      upstream,
      percent: fraction ? (100 * fraction.numerator) / (fraction.denominator ?? 100) : percent,
    };
  }

  private valveOf({ extensionRef }: Filter): string | undefined {
    const { name } = extensionRef!;
    if (!refersTo(extensionRef!, WEIR_GROUP, 'Valve'))
      return this.note(
        fault(
          'InvalidKind',
          `An ExtensionRef names a Valve.${WEIR_GROUP}, not a ${describeKind(extensionRef!)}.`,
        ),
      );
    if (this.view.fact('valves').includes(name)) return name;
    return this.note(
      fault('ValveNotFound', `Weir's configuration has no enabled valve ${name} with optIn: true.`),
    );
  }

  private upstreamOf(reference: BackendReference, client: string): string | undefined {
    const { view, from } = this;
    if (!refersTo(reference, '', 'Service'))
      return this.note(fault('InvalidKind', `A backend is a Service, not a ${describeKind(reference)}.`));
    const service = targetKey(reference, from.namespace);
    const backend =
      checkGrant(view, from, 'Service', service) ??
      backendOf(view, service, reference.port ?? 0, from.kind === 'GRPCRoute', client);
    if (isFault(backend)) return this.note(backend);
    this.backends.set(backend.name, backend);
    return backend.tlsFault ? this.note(backend.tlsFault) : backend.name;
  }

  private note(unresolved: Fault): undefined {
    this.unresolved.push(unresolved);
    return undefined;
  }
}

/** Zero switches a timeout off. */
function timeoutOf(duration: string | undefined): string | undefined {
  return duration && /[1-9]/.test(duration) ? duration : undefined;
}
