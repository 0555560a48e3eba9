// Keeps connections to the API server between calls. A handshake costs more than a status write, and there may be
// thousands of those in a row.

import type { Agent } from 'node:http';
import type { AgentOptions } from 'node:https';

/** Below the idle timeout of any load balancer that may stand before the API server. */
const IDLE_TIMEOUT = 5000;

export class AgentPool {
  private agent: Agent | undefined = undefined;
  private credentials = '';
  private isClosed = false;

  /** The kept agent, unless `fresh` has other certificates. The calls on a replaced one run to their end. */
  agentLike(fresh: Agent): Agent {
    if (this.isClosed) throw new Error('the client of the API server is closed');
    const { options } = fresh as Agent & { options: AgentOptions };
    const credentials = String([options.ca, options.cert]);
    if (this.agent && credentials === this.credentials) return this.agent;
    options.timeout = IDLE_TIMEOUT;
    this.agent = Object.assign(fresh, { keepAlive: true });
    this.credentials = credentials;
    return fresh;
  }

  close(): void {
    this.isClosed = true;
    this.agent?.destroy();
  }
}
