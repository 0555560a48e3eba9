// The route by which replicas talk to each other.

import type { ControlPlane } from '../../../control-plane/control-plane.ts';
import { MAX_MESSAGE_SIZE, PEER_PATH } from '../../../control-plane/fleet/peers.ts';
import type { Route } from '../route.ts';

export function peerRoutes({ peers }: ControlPlane): Route[] {
  return [
    {
      method: 'POST',
      url: `${PEER_PATH}:topic`,
      id: 'sendPeerMessage',
      summary: 'A message from another replica. Topics are internal, and may change between releases',
      takes: 'PeerMessage',
      maxBodySize: MAX_MESSAGE_SIZE,
      answer: 'PeerMessage',
      errors: {
        400: 'The message is not valid for its topic, and has changed nothing.',
        404: 'This replica has no peers, or does not know the topic.',
        409: 'This replica is not the one for the message at present.',
        413: 'The message is larger than 1 MB.',
      },
      handle: ({ request, reply }) => {
        const { topic } = request.params as { topic: string };
        const answer = peers.receive(topic, (request.body as string | undefined) ?? '');
        reply.type('application/json');
        return answer;
      },
    },
  ];
}
