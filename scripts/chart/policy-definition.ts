// The CustomResourceDefinition of UpstreamPolicy. Its keys are the file's own, so a new one needs no edit here.

import { stringify } from 'yaml';
import { z } from 'zod';
import { WEIR_GROUP } from '../../src/control-plane/sources/gateway-api/objects.ts';
import { upstreamPolicy } from '../../src/core/config/upstream.ts';
import { type JsonSchema, propertiesOf } from '../json-schema.ts';

const text = (maxLength: number) => z.string().max(maxLength);
const reference = { group: text(253), kind: text(63), name: text(253).min(1) };

const targetRefs = z
  .array(
    z.object({
      ...reference,
      sectionName: text(253).optional().describe("The name of one of the Service's ports."),
    }),
  )
  .min(1)
  .max(16)
  .describe("The Services, in the policy's namespace, that it applies to.");

const condition = z.object({
  type: text(316),
  status: z.enum(['True', 'False', 'Unknown']),
  reason: text(1024),
  message: text(32_768),
  observedGeneration: z.int().optional(),
  lastTransitionTime: z.string(),
});

const ancestor = z.object({
  ancestorRef: z.object({ ...reference, namespace: text(63).optional() }),
  controllerName: text(253),
  conditions: z.array(condition).max(8),
});

const policy = z
  .object({
    spec: z.object({ targetRefs, ...upstreamPolicy.shape }),
    status: z.object({ ancestors: z.array(ancestor).max(16) }).optional(),
  })
  .describe('The limits with which Weir protects a Service.');

export function policyDefinition(): string {
  const definition = {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: {
      name: `upstreampolicies.${WEIR_GROUP}`,
      labels: { 'gateway.networking.k8s.io/policy': 'Direct' },
      // To delete it would delete every team's policies.
      annotations: { 'helm.sh/resource-policy': 'keep' },
    },
    spec: {
      group: WEIR_GROUP,
      scope: 'Namespaced',
      names: {
        kind: 'UpstreamPolicy',
        plural: 'upstreampolicies',
        singular: 'upstreampolicy',
        categories: ['gateway-api'],
      },
      versions: [
        {
          name: 'v1alpha1',
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: [
            { name: 'Target', type: 'string', jsonPath: '.spec.targetRefs[0].name' },
            {
              name: 'Accepted',
              type: 'string',
              jsonPath: '.status.ancestors[0].conditions[?(@.type=="Accepted")].status',
            },
            { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
          ],
          schema: { openAPIV3Schema: structural(z.toJSONSchema(policy, { io: 'input', target: 'draft-7' })) },
        },
      ],
    },
  };
  return `# Written by \`npm run generate\`.\n${stringify(definition, { lineWidth: 0, aliasDuplicateObjects: false })}`;
}

/** What Kubernetes takes of a JSON Schema. Defaults are left out, or they would hide those of the operator. */
function structural(schema: JsonSchema): object {
  const { type, title, description, required, pattern, maxLength, minLength, minItems, maxItems } = schema;
  if (title) {
    // A quantity: a number, or text with its unit.
    if (title.startsWith('number'))
      return { description, type: 'integer', minimum: title.endsWith('-1') ? -1 : 0 };
    return {
      description,
      'x-kubernetes-int-or-string': true,
      pattern: '^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$',
    };
  }
  const properties = propertiesOf(schema).map(([key, value]) => [key, structural(value)]);
  return {
    ...{ description, type, enum: schema.enum, pattern, minLength, maxLength, minItems, maxItems, required },
    items: schema.items && structural(schema.items as JsonSchema),
    properties: properties.length > 0 ? Object.fromEntries(properties) : undefined,
  };
}
