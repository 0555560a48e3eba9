// Asking what would happen to a request. It is a POST so that the request's headers stay out of URLs.

import type { ControlPlane } from '../../../control-plane/control-plane.ts';
import { ControlError } from '../../../control-plane/errors.ts';
import { explain, type Gateway } from '../../explain/explain.ts';
import { checkQuestion } from '../../explain/question.ts';
import type { Route } from '../route.ts';

export function explainRoutes({ model, listeners }: ControlPlane): Route[] {
  const gateway: Gateway = {
    config: model.config,
    withoutSecrets: (part) => model.shown(part),
    boundPortOf: (connector) => listeners.bindings.get(connector)?.port,
  };
  return [
    {
      method: 'POST',
      url: '/v1/route',
      id: 'explainRoute',
      summary: 'Which route a request would take, why, and what the upstream would get',
      takes: 'Question',
      answer: 'Explanation',
      handle: ({ request }) => explain(checkQuestion(readJson(request.body)), gateway),
    },
  ];
}

function readJson(body: unknown): unknown {
  try {
    return JSON.parse(String(body));
  } catch {
    throw new ControlError(400, 'the body is not JSON; send one such as {"url": "/api"}');
  }
}
