// The chart's values.schema.json. Its `config` part is Weir's own schema, so a new key needs no edit here.

import { z } from 'zod';
import { editorSchema, entrySchema, type JsonSchema } from '../json-schema.ts';

const text = z.string();
const enabled = z.boolean();
const whole = (min: number, max = 2 ** 31 - 1) => z.int().min(min).max(max);
const textOrNone = (pattern: RegExp) => text.regex(new RegExp(`^(${pattern.source})?$`));
const objectName = textOrNone(/[a-z0-9]([-.a-z0-9]*[a-z0-9])?/);
const serviceType = z.enum(['ClusterIP', 'NodePort', 'LoadBalancer']);
const scalars = z.record(text, z.union([text, z.number(), z.boolean()])).optional();
/** Passed to Kubernetes as it is. Helm removes a key that is set to null, so these may be missing. */
const fields = z.looseObject({}).optional();
const items = z.array(z.looseObject({})).optional();
const namedItems = z.array(z.looseObject({ name: text })).optional();

const probe = z
  .strictObject({
    initialDelaySeconds: whole(0),
    periodSeconds: whole(1),
    timeoutSeconds: whole(1),
    failureThreshold: whole(1),
  })
  .partial();

const values = z.strictObject({
  image: z.strictObject({
    repository: textOrNone(/([^\s@/]+\/)*[^\s@/:]+/),
    tag: z.union([textOrNone(/\w[\w.-]*(@sha256:[0-9a-f]{64})?/), z.int().min(0)]),
    pullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
    pullSecrets: namedItems,
  }),
  upstream: text,
  config: fields,
  // `helm upgrade --reuse-values` from an earlier chart lacks it.
  configCheck: z
    .strictObject({ enabled, keepFailedPod: z.boolean(), podLabels: scalars, podAnnotations: scalars })
    .partial()
    .optional(),
  tlsSecrets: z.array(objectName.min(1)).optional(),
  replicas: whole(0),
  resources: z.strictObject({ requests: scalars, limits: scalars }).optional(),
  terminationGracePeriodSeconds: whole(0),
  adminToken: z.strictObject({ existingSecret: objectName, key: text.regex(/^[\w.-]+$/) }),
  fleetTuning: z.strictObject({ enabled }),
  gatewayApi: z
    .strictObject({
      enabled,
      className: objectName.min(1),
      controllerName: text.regex(/^[a-z0-9][a-z0-9.-]*\/\S+$/),
      serviceType,
      namespaces: z.array(text.regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/)),
    })
    .partial()
    .optional(),
  serviceAccount: z.strictObject({ existing: objectName, annotations: scalars }),
  service: z.strictObject({
    type: serviceType,
    ports: z.record(text, whole(1, 65_535)).optional(),
    externalTrafficPolicy: z.enum(['', 'Cluster', 'Local']),
    annotations: scalars,
  }),
  ingress: z.strictObject({
    enabled,
    className: objectName,
    hosts: z.array(text.regex(/^(\*\.)?[a-z0-9]([-.a-z0-9]*[a-z0-9])?$/)).optional(),
    path: text.regex(/^\//),
    connector: text,
    tls: items,
    annotations: scalars,
  }),
  podDisruptionBudget: z.strictObject({
    enabled,
    maxUnavailable: z.union([whole(0), text.regex(/^(100|\d\d?)%$/)]),
  }),
  networkPolicy: z.strictObject({ enabled, trafficFrom: items, adminFrom: items, egress: items }),
  autoscaling: z.strictObject({
    minReplicas: whole(1),
    maxReplicas: whole(1),
    // `--set` passes a fraction as text.
    targetDemand: z.union([z.number().min(0.01).max(1), text.regex(/^(0?\.(0[1-9]|[1-9])\d*|1(\.0+)?)$/)]),
    targetCPU: whole(0),
    behavior: fields,
    hpa: z.strictObject({ enabled }),
    keda: z.strictObject({ enabled, prometheusUrl: textOrNone(/https?:\/\/\S+/), job: text }),
  }),
  serviceMonitor: z.strictObject({ enabled, interval: text.regex(/^[1-9]\d*(ms|s|m|h)$/), labels: scalars }),
  prometheusRule: z.strictObject({ enabled, labels: scalars }),
  dashboard: z.strictObject({ enabled, labels: scalars, annotations: scalars }),
  probes: z.strictObject({ startup: probe, liveness: probe, readiness: probe }).partial().optional(),
  podSecurityContext: fields,
  securityContext: fields,
  topologySpreadConstraints: items,
  nodeSelector: z.record(text, text).optional(),
  tolerations: items,
  affinity: fields,
  priorityClassName: objectName,
  extraEnv: z.array(z.strictObject({ name: text, value: text.optional(), valueFrom: fields })).optional(),
  extraEnvFrom: items,
  extraVolumes: namedItems,
  extraVolumeMounts: namedItems,
  commonLabels: scalars,
  commonAnnotations: scalars,
  podLabels: scalars,
  podAnnotations: scalars,
  fullnameOverride: textOrNone(/[a-z]([-a-z0-9]*[a-z0-9])?/),
  // Helm adds these to a subchart's values.
  global: fields,
  enabled: enabled.optional(),
});

export function valuesSchema(): JsonSchema {
  const schema = z.toJSONSchema(values, { io: 'input', target: 'draft-7' });
  return { ...schema, properties: { ...schema.properties, config: configSchema() } };
}

/** Leaves to the templates what they check themselves: `upstream` may stand in for targets, and they read durations. */
function configSchema(): JsonSchema {
  const { $schema: _, ...schema } = editorSchema();
  const { upstreams, shutdown, gatewayApi } = schema.properties as Record<string, JsonSchema>;
  delete gatewayApi.required;
  delete entrySchema(upstreams)?.required;
  for (const duration of Object.values(shutdown.properties ?? {}) as JsonSchema[]) {
    duration.anyOf = [{ type: 'integer' }, { type: 'string' }];
  }
  return schema;
}
