// Runs a gateway as the whole life of this process: signals in, exit code out.

import type { Config, ConfigInput } from '../config/schema.ts';
import type { Gateway } from '../index.ts';

const ECHO_WINDOW_MS = 100;

/** Rejects if the gateway cannot start. Otherwise it ends the process. */
export async function serve(
  configure: () => Promise<Config | ConfigInput>,
  onStarted?: (gateway: Gateway) => void,
): Promise<never> {
  // Listening comes first, so that a signal during the start is acted on once the start is done.
  const signalled = firstSignal();
  const config = await configure();
  const { startGateway } = await import('../index.ts');
  const gateway = await startGateway(config);
  onStarted?.(gateway);

  const { complete } = await Promise.race([
    gateway.stopped,
    signalled.then((signal) => gateway.stop({ skipDelay: signal === 'SIGINT' })).then(() => gateway.stopped),
  ]);
  process.exit(complete ? 0 : 1);
}

/** Resolves with the first signal. A second one ends the process at once. */
function firstSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    let first: { signal: NodeJS.Signals; at: number } | undefined;
    const onSignal = (signal: NodeJS.Signals): void => {
      if (!first) {
        first = { signal, at: performance.now() };
        resolve(signal);
      } else if (!(signal === 'SIGINT' && first.signal === 'SIGINT' && isEchoFromNpm(first.at))) {
        console.error(`A second signal (${signal}): stopping at once.`);
        process.exit(1);
      }
    };
    process.on('SIGTERM', onSignal).on('SIGINT', onSignal);
  });
}

/** Under npm one Ctrl-C can arrive twice: from the terminal, and again as npm passes on its own. */
function isEchoFromNpm(firstAt: number): boolean {
  const isRunByNpm = /\bweir\b|cli\/main/.test(process.env.npm_lifecycle_script ?? '');
  return isRunByNpm && performance.now() - firstAt < ECHO_WINDOW_MS;
}
