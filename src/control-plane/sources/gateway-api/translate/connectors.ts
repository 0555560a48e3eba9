// A connector for each port of a Gateway.

import { inspectResource } from '../../../../core/config/parse.ts';
import { OTHER_HOSTS } from '../../../../core/routing/hosts.ts';
import { textOf } from './conditions.ts';
import { gatewayOf } from './gateways.ts';
import { flawOf, type Listener } from './listeners.ts';
import { resourceName } from './names.ts';
import { memoized } from './view.ts';

export function connectorName(gateway: string, port: number): string {
  return resourceName(gateway, port);
}

/** Nothing if no listener on the port can serve, so that clients are refused. */
export const connectorOf = memoized(
  (view, key: string, port: number, target: number): { config?: unknown; error?: string } => {
    const { listeners, refusal } = gatewayOf(view, key)!;
    const claiming = listeners.filter(({ hasClaim, spec }) => hasClaim && spec.port === port);
    const serving = claiming.filter((listener) => !flawOf(listener));
    if (refusal || serving.length === 0) return {};
    const { value, problems } = inspectResource(['connectors', connectorName(key, port)], {
      ...view.settings.connector,
      port: target,
      publicPort: port,
      exclusive: true,
      isolatedHosts: claiming.map(({ host }) => host),
      ...(serving[0]!.spec.protocol === 'HTTPS' ? { tls: tlsOf(serving) } : { h2c: true }),
    });
    return value ? { config: value } : { error: textOf(problems) };
  },
);

/** A certificate is tied to its listener's host, so that no team can take another's name with a certificate for it. */
function tlsOf(listeners: Listener[]): object {
  const pairs = listeners.flatMap(({ certificates, host }) =>
    certificates.map((name) => ({
      certFile: name,
      keyFile: name,
      host: host === OTHER_HOSTS ? undefined : host,
    })),
  );
  const usual = pairs.find(({ host }) => host === undefined) ?? pairs[0]!;
  const { clientCa, isClientUnverified } = listeners[0]!;
  return {
    certFile: usual.certFile,
    keyFile: usual.keyFile,
    sni: pairs.filter((pair) => pair !== usual || pair.host !== undefined),
    clientCaFile: clientCa,
    clientAuth: isClientUnverified ? 'unverified' : undefined,
  };
}
