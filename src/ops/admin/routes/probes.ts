// What is open to all: probes and metrics.

import type { ControlPlane } from '../../../control-plane/control-plane.ts';
import { createRegistry } from '../metrics/registry.ts';
import type { Route } from '../route.ts';

export function probeRoutes(control: ControlPlane): Route[] {
  const { lifecycle } = control;
  const registry = createRegistry(control);
  return [
    {
      method: 'GET',
      url: '/healthz',
      id: 'getHealth',
      summary: 'Liveness: 503 if a poller is stuck, never for load',
      answer: 'Probe',
      handle: ({ reply }) =>
        lifecycle.whyNotHealthy
          ? reply.code(503).send({ status: lifecycle.whyNotHealthy })
          : { status: 'ok' },
    },
    {
      method: 'GET',
      url: '/readyz',
      id: 'getReadiness',
      summary: 'Readiness: 503 while starting, stopping, wholly paused, without a poller or with a stuck one',
      answer: 'Probe',
      handle: ({ reply }) =>
        lifecycle.whyNotReady ? reply.code(503).send({ status: lifecycle.whyNotReady }) : { status: 'ready' },
    },
    {
      method: 'GET',
      url: '/metrics',
      id: 'getMetrics',
      summary: "Metrics in Prometheus's text format",
      answer: 'Metrics',
      handle: async ({ reply }) => reply.type(registry.contentType).send(await registry.metrics()),
    },
  ];
}
