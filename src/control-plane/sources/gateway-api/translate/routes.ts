// An HTTPRoute or a GRPCRoute as resources, one for each match, and its status. Each rule stands or falls alone.

import { inspectResource } from '../../../../core/config/parse.ts';
import { keyOf } from '../../../kubernetes/object.ts';
import type { ResourceId } from '../../../model/resources.ts';
import type { Route, RouteKind, RouteRule } from '../objects.ts';
import { admittedOf } from './admission.ts';
import { type Attachment, type Placement, placementsOf } from './attachment.ts';
import type { Backend } from './backends.ts';
import { condition, type Fault, fault, holds, type Status, textOf } from './conditions.ts';
import { matchKeys } from './matches.ts';
import { resourceName } from './names.ts';
import { RuleTranslator, unsupportedIn } from './rules.ts';
import { memoized, type View } from './view.ts';

/** `order` holds 31 bits, and so the seconds until 2088. */
const EPOCH = Date.UTC(2020, 0);
const TOO_LARGE = fault('UnsupportedValue', 'The route is too large. Divide its rules among several routes.');

interface TranslatedRoute {
  key: string;
  resources: [ResourceId, unknown][];
  backends: Backend[];
  /** The ids of the listeners that it is attached to, and the keys of their Gateways. */
  listeners: string[];
  gateways: string[];
  status: Status;
}

export const routeOf = memoized((view, kind: RouteKind, key: string): TranslatedRoute | undefined => {
  const route = view.get(kind, key)!;
  const attachments = admittedOf(view, kind, key);
  if (attachments.length === 0) return undefined;
  const placements = placementsOf(view, attachments);
  const translator = new RuleTranslator(view, kind, route.metadata.namespace!);
  const rules = (route.spec.rules ?? []).map((_, index) =>
    translateRule(kind, route, index, placements, translator),
  );

  const mistakes = rules.flatMap(({ mistake }, index) => (mistake ? `Rule ${index}: ${mistake}.` : []));
  const isInvalid = mistakes.length > 0 && mistakes.length === rules.length;
  const refusal = route.isTooLarge
    ? TOO_LARGE
    : isInvalid
      ? fault('UnsupportedValue', mistakes.join(' '))
      : undefined;
  const accepted = refusal ? [] : attachments.filter((attachment) => !attachment.fault);
  const verdict = { refusal, mistakes, unresolved: translator.unresolved[0] };
  return {
    key,
    resources: refusal ? [] : rules.flatMap(({ resources }) => resources),
    backends: refusal || placements.length === 0 ? [] : [...translator.backends.values()],
    listeners: [...new Set(accepted.flatMap(({ bindings }) => bindings.map(({ listener }) => listener)))],
    gateways: [...new Set(accepted.map(({ gateway }) => gateway))],
    status: { parents: attachments.map((attachment) => parentStatus(view, route, attachment, verdict)) },
  };
});

/** A rule with a mistake fails the requests that it matches, which might otherwise reach a less guarded rule. */
function translateRule(
  kind: RouteKind,
  route: Route,
  index: number,
  placements: Placement[],
  translator: RuleTranslator,
): { resources: [ResourceId, unknown][]; mistake: string | undefined } {
  const { metadata, spec } = route;
  const rule = spec.rules![index]!;
  const prefix = [keyOf(metadata), ...(kind === 'GRPCRoute' ? ['GRPC'] : []), labelOf(spec.rules!, index)];
  const precedence = {
    order: Math.max(0, Math.floor((Date.parse(metadata.creationTimestamp!) - EPOCH) / 1000)),
    // Sorts by `namespace/name` and then by rule, as the specification breaks a tie.
    source: `${keyOf(metadata)} ${kind} rule ${String(index).padStart(2, '0')}`,
  };
  const resources: [ResourceId, unknown][] = [];
  let mistake = unsupportedIn(rule);
  const isSupported = !mistake;

  // A route that serves nowhere yet still has its references checked.
  if (placements.length === 0) translator.keysOf(rule, '');
  for (const [place, { connectors, hosts, client }] of placements.entries()) {
    const action = translator.keysOf(rule, client);
    for (const [number, match] of (rule.matches?.length ? rule.matches : [{}]).entries()) {
      const name = resourceName(...prefix, ...(place > 0 ? [number, place] : number > 0 ? [number] : []));
      const matching = { connectors, host: hosts, ...matchKeys(kind, match), ...precedence };
      const inspect = (keys: object): ReturnType<typeof inspectResource> =>
        inspectResource(['routes', name], { ...matching, ...keys });
      const { value, problems } = inspect(isSupported ? action : translator.failure());
      if (!value) mistake ??= textOf(problems);
      const resource = value ?? inspect(translator.failure()).value;
      if (resource) resources.push([`routes.${name}`, resource]);
    }
  }
  return { resources, mistake };
}

/** A rule's name keeps its metrics and overrides when rules move. It must not pass for another rule's. */
function labelOf(rules: RouteRule[], index: number): string | number {
  const { name } = rules[index]!;
  return name && /\D/.test(name) && rules.findIndex((rule) => rule.name === name) === index ? name : index;
}

function parentStatus(
  { settings }: View,
  route: Route,
  attachment: Attachment,
  {
    refusal,
    mistakes,
    unresolved,
  }: { refusal: Fault | undefined; mistakes: string[]; unresolved: Fault | undefined },
): object {
  const failure = attachment.fault ?? refusal;
  const conditions = [holds(route, 'Accepted', failure), holds(route, 'ResolvedRefs', unresolved)];
  if (!failure && mistakes.length > 0)
    conditions.push(
      condition(route, 'PartiallyInvalid', true, fault('UnsupportedValue', `Dropped ${mistakes.join(' ')}`)),
    );
  return { parentRef: attachment.reference, controllerName: settings.controllerName, conditions };
}
