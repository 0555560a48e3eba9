// Runs a gateway as the whole life of this process: signals in, exit code out.

import type { Config, ConfigInput } from '../../core/config/schema.ts';
import type { Gateway } from '../gateway.ts';

const ECHO_WINDOW_MS = 100;

interface ServeOptions {
  /** Where the configuration came from, for reloads. */
  configFile?: string;
  onStarted?: (gateway: Gateway) => void;
}

/** Rejects if the gateway cannot start. Otherwise it ends the process. */
export async function serve(
  configure: () => Promise<Config | ConfigInput>,
  { configFile, onStarted }: ServeOptions,
): Promise<never> {
  // Listening comes first, so that a signal during the start is acted on once the start is done.
  const signalled = firstSignal();
  const starting = configure().then(async (config) => {
    const { startGateway } = await import('../gateway.ts');
    return startGateway(config, { configFile });
  });
  const onHangUp = (): void => {
    if (configFile === undefined) console.error('SIGHUP: there is no configuration file to reload.');
    // A failed start is reported below, and the gateway logs a failed reload.
    else starting.then((gateway) => gateway.reload()).catch(() => {});
  };
  // On a terminal and with nothing to reload, SIGHUP means that the window has closed, and ends the process.
  if (configFile !== undefined || !process.stdout.isTTY) process.on('SIGHUP', onHangUp);
  const gateway = await starting;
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
