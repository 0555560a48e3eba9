// Reloading, pausing and stopping.

import type { ControlPlane } from '../../../control-plane/control-plane.ts';
import type { Route } from '../route.ts';

const SHUTTING_DOWN = 'The gateway is shutting down.';

export function operationRoutes(control: ControlPlane): Route[] {
  const switchConnector = (verb: 'pause' | 'resume', summary: string): Route => ({
    method: 'POST',
    url: `/v1/connectors/:name/${verb}`,
    id: `${verb}Connector`,
    summary,
    answer: 'Paused',
    errors: { 404: 'No connector has this name.', 503: SHUTTING_DOWN },
    handle: ({ request, source }) => {
      const { name } = request.params as { name: string };
      const paused = verb === 'pause';
      control.setPaused(name, paused, source);
      return { connector: name, paused };
    },
  });
  return [
    {
      method: 'POST',
      url: '/v1/reload',
      id: 'reload',
      summary: 'Read the configuration file again; a bad one changes nothing',
      answer: 'Reloaded',
      errors: { 409: 'The gateway was started without a file.', 503: SHUTTING_DOWN },
      handle: ({ source }) => control.file.reload(source),
    },
    switchConnector('pause', 'Make new connections wait in the accept queue'),
    switchConnector('resume', 'Admit connections again'),
    {
      method: 'POST',
      url: '/v1/shutdown',
      id: 'shutDown',
      summary: 'Drain and stop, as on SIGTERM',
      status: 202,
      answer: 'Probe',
      handle: ({ source }) => {
        control.shutDown(source);
        return { status: 'stopping' };
      },
    },
  ];
}
