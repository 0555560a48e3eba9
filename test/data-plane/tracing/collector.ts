// An OTLP/HTTP endpoint that keeps the spans it is sent as JSON.

import { json } from 'node:stream/consumers';
import { until } from '../../support/until.ts';
import { startUpstream } from '../../support/upstream.ts';

type KeyValues = { key: string; value: object }[];

interface OtlpSpan {
  name: string;
  kind: number;
  traceId: string;
  spanId: string;
  parentSpanId?: string;
  traceState?: string;
  startTimeUnixNano: string;
  endTimeUnixNano: string;
  status: { code: number };
  attributes: KeyValues;
}

interface Export {
  resourceSpans: { resource: { attributes: KeyValues }; scopeSpans: { spans: OtlpSpan[] }[] }[];
}

const Kind = { internal: 1, server: 2, client: 3 };

function flatten(attributes: KeyValues) {
  return Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));
}

function readSpans({ resourceSpans }: Export) {
  return resourceSpans.flatMap(({ resource, scopeSpans }) =>
    scopeSpans
      .flatMap(({ spans }) => spans)
      .map((span) => ({
        ...span,
        isError: span.status.code === 2,
        start: Number(BigInt(span.startTimeUnixNano) / 1000n) / 1000,
        end: Number(BigInt(span.endTimeUnixNano) / 1000n) / 1000,
        attributes: flatten(span.attributes),
        resource: flatten(resource.attributes),
      })),
  );
}

export async function startCollector() {
  const spans: ReturnType<typeof readSpans> = [];
  const paths = new Set<string>();
  const { url } = await startUpstream(async (request, response) => {
    paths.add(request.url!);
    if (request.url === '/v1/traces') spans.push(...readSpans((await json(request)) as Export));
    response.end('{}');
  });
  return {
    spans,
    paths,
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' },
    /** The spans of one request. The server's ends last, so the others have come before it. */
    async spansOf(requestId: string) {
      const server = await until(
        () => spans.find((span) => span.attributes['weir.request_id'] === requestId),
        () => `the span of request ${requestId}`,
      );
      const children = spans.filter((span) => span.parentSpanId === server.spanId);
      return {
        server: { ...server, isServer: server.kind === Kind.server },
        queue: children.find((span) => span.kind === Kind.internal),
        attempts: children.filter((span) => span.kind === Kind.client),
      };
    },
  };
}
