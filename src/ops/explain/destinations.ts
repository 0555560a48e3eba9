// Where a routed request would go, and what would keep it from getting there.

import { HIDDEN } from '../../control-plane/model/changes.ts';
import { AJP_DEFAULTS } from '../../core/ajp.ts';
import type { Config, UpstreamConfig } from '../../core/config/schema.ts';
import { sideOf } from '../../core/config/sides.ts';
import { isAjp } from '../../core/endpoint.ts';
import { schemeOf } from '../../core/routing/forwarded.ts';
import { locationOf } from '../../core/routing/redirect.ts';
import { forwardRequest } from '../../protocols/ajp/writer.ts';
import { type RequestHead, WEBSOCKET } from '../../protocols/message/message.ts';
import type { Destination } from './explanation.ts';
import { type RoutedRequest, realRequest, shownRequest } from './forwarded-request.ts';

export function destinationsOf(routed: RoutedRequest, upstreams: Config['upstreams']): Destination[] {
  const { route, shownRoute, head, connector, scheme } = routed;
  if (route.respond) return [{ status: route.respond.status }];
  if (route.redirect) {
    const isSecret = Object.values(shownRoute.redirect!).includes(HIDDEN);
    const location = isSecret ? HIDDEN : locationOf(route.redirect, head, connector, scheme);
    return [location === undefined ? { status: 400 } : { status: route.redirect.status, location }];
  }
  if (route.module !== undefined)
    return [{ module: shownRoute.module, request: plain(shownRequest(routed)) }];
  if (!route.split) return [proxied(routed, route.upstream!, upstreams)];

  const total = Object.values(route.split).reduce((sum, weight) => sum + weight, 0);
  if (total === 0) return [{ status: 500, notes: ['Every side has the weight 0.'] }];
  return Object.entries(route.split).map(([name, weight]) => {
    const real = sideOf(route, name);
    const steps = [...routed.steps, { real, shown: sideOf(shownRoute, name) }];
    return {
      side: { name, percent: (100 * weight) / total },
      ...(real.status
        ? { status: real.status }
        : proxied({ ...routed, steps }, real.upstream ?? name, upstreams)),
    };
  });
}

function proxied(routed: RoutedRequest, name: string, upstreams: Config['upstreams']): Destination {
  const config = upstreams[name]!;
  const targets = config.targets.map((target) => (typeof target === 'string' ? target : target.url));
  const upstream = { name, targets };
  const isAllAjp = targets.length > 0 && targets.every(isAjp);
  const request = shownRequest(routed, config);
  if (WEBSOCKET.test(request.upgrade ?? '')) {
    if (isAllAjp || config.protocol === 'http2')
      return { upstream, status: 501, notes: [`${name} cannot take a WebSocket, which needs HTTP/1.1.`] };
    request.fields.append('Connection', 'Upgrade');
    request.fields.append('Upgrade', request.upgrade!);
  }
  if (isAllAjp && !fitsPacket(routed, config))
    return { upstream, status: 431, notes: [`The head does not fit in upstreams.${name}.ajp.packetSize.`] };
  const notes = [targets.some(isAjp) && ajpNote(routed, config), sessionNote(config)];
  return { upstream, request: plain(request), notes: notes.filter((note) => note !== false) };
}

/** Without what only a real connection or the secret's file could tell, so a head near the limit may still be too large. */
function fitsPacket(routed: RoutedRequest, upstream: UpstreamConfig): boolean {
  const client = { address: routed.clientAddress, isSecure: false };
  const { packetSize } = upstream.ajp ?? AJP_DEFAULTS;
  return (
    forwardRequest(realRequest(routed, upstream), client, upstream.ajp?.secret, packetSize) !== undefined
  );
}

function ajpNote({ head, clientAddress }: RoutedRequest, { ajp }: UpstreamConfig): string {
  const secret = (ajp?.secret ?? ajp?.secretFile) === undefined ? 'no secret' : 'the secret';
  return `AJP carries the client's address ${clientAddress}, the scheme ${schemeOf(head)} and ${secret}.`;
}

function sessionNote({ affinity }: UpstreamConfig): string | false {
  const ways = (['jvmRoute', 'cookie', 'header'] as const).filter((way) => affinity?.[way]);
  return ways.length > 0 && `A client keeps its endpoint by ${ways.join(', or else by ')}.`;
}

function plain({ method, target, fields }: RequestHead): Destination['request'] {
  return { method, target, headers: [...fields] };
}
