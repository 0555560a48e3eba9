// Steps two and three of a shutdown: pause the connectors, drain the executor. The deadline is held here alone.

import type { Logger } from 'pino';
import type { Config } from '../config/schema.ts';
import { now } from '../io/clock.ts';
import { finishesWithin } from '../io/deadline.ts';
import type { Pollers } from './pollers.ts';
import type { SharedState } from './shared-state.ts';

/** The longest time over which tunnels and event streams are closed. */
const STREAM_SPREAD = 2000;
/** How long a poller gets for a step that involves no waiting. */
export const PROMPTLY = 2000;

/** True if no request was lost. */
export async function drain(
  pollers: Pollers,
  shared: SharedState,
  { idleGrace, timeout }: Config['shutdown'],
  log: Logger,
): Promise<boolean> {
  const deadline = now() + timeout;
  const steps = async (): Promise<void> => {
    await pollers.each((poller) => poller.closeListeners());
    await pollers.each((poller) => poller.drainRequests(idleGrace));
    const window = Math.min(STREAM_SPREAD, (deadline - now()) / 2);
    await pollers.each((poller) => poller.drainStreams(window));
  };
  if (await finishesWithin(timeout, steps())) return true;

  shared.shutGates();
  let lost = 0;
  const cutting = pollers.each(async (poller) => {
    const count = await poller.cutRemaining();
    lost += count;
  });
  const allAnswered = await finishesWithin(PROMPTLY, cutting);
  if (lost > 0) log.warn({ requests: lost }, 'shutdown.timeout passed with requests unfinished');
  if (!allAnswered) log.error('a poller did not answer during shutdown');
  return allAnswered && lost === 0;
}
