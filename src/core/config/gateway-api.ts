// The keys that make Weir serve a cluster's Gateways.

import { z } from 'zod';
import { connector, NEEDS_TRUSTED_PROXIES } from './connector.ts';
import { count } from './quantities.ts';
import { upstreamPolicy } from './upstream.ts';
import { configMapName, oneOrMore } from './values.ts';

const namespace = z
  .string()
  .trim()
  .regex(/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/, 'expected the name of a namespace');

/** The others follow from the Gateway's listeners. */
const connectorKeys = connector
  .omit({ port: true, exclusive: true, isolatedHosts: true, publicPort: true, tls: true, h2c: true })
  .refine(({ proxyProtocol, trustedProxies }) => !proxyProtocol || trustedProxies.length > 0, {
    path: ['proxyProtocol'],
    error: NEEDS_TRUSTED_PROXIES,
  });

export const gatewayApi = z.strictObject({
  enabled: z.boolean().prefault(true).describe('If false, the other keys are only checked.'),
  controllerName: z
    .string()
    .trim()
    .max(253)
    .regex(
      /^[a-z0-9][a-z0-9.-]*\/[\w/.~%!$&'()*+,;=:-]+$/,
      'expected a domain and a path, such as example.com/weir',
    )
    .prefault('weir.internal/gateway-controller')
    .describe('Weir serves the Gateways of every class that names this controller.'),
  namespaces: oneOrMore(z.array(namespace))
    .prefault([])
    .describe('The namespaces whose objects are read; all, if empty.'),
  configMap: configMapName
    .refine(({ length }) => length <= 63, 'at most 63 characters, as it is the value of a label too')
    .describe(
      "A ConfigMap in Weir's namespace that owns the Gateways' Services, and gives its name to the Lease.",
    ),
  podSelector: z
    .record(z.string(), z.string())
    .refine((labels) => Object.keys(labels).length > 0, 'needs at least 1 label')
    .describe("The labels by which the Gateways' Services select Weir's pods."),
  serviceType: z
    .enum(['LoadBalancer', 'NodePort', 'ClusterIP'])
    .prefault('LoadBalancer')
    .describe("The type of the Gateways' Services."),
  externalTrafficPolicy: z
    .enum(['Cluster', 'Local'])
    .optional()
    .describe("`Local` keeps the client's address behind a `NodePort` or `LoadBalancer`."),
  maxRoutesPerNamespace: count({ min: 1 })
    .prefault(5000)
    .describe(
      "The most routes and upstreams that one namespace's objects may become. The newest are refused.",
    ),
  connector: connectorKeys
    .prefault({})
    .describe(
      'Keys of `connectors.NAME` for every port of a Gateway, other than `port`, `publicPort`, `tls`, `h2c`, `exclusive` and `isolatedHosts`.',
    ),
  upstream: upstreamPolicy
    .prefault({})
    .describe('Keys of `upstreams.NAME` for every backend. It takes those that an UpstreamPolicy takes.'),
});

export type GatewayApiConfig = z.output<typeof gatewayApi>;
