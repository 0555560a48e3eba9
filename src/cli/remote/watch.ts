// Shows a report again and again, until Ctrl-C or until nobody reads it.

import { setTimeout as sleep } from 'node:timers/promises';
import { AdminError } from './admin-client.ts';
import { printable } from './terminal.ts';

const INTERVAL_MS = 1000;
const CLEAR_SCREEN = '\x1b[H\x1b[J';

/** Only a failure of the first look is fatal: later ones are shown, so that a restart can be watched. */
export async function watch(look: () => Promise<string[]>, isForPeople: boolean): Promise<never> {
  const redraws = isForPeople && process.stdout.isTTY;
  process.on('SIGINT', () => process.exit(0));
  process.stdout.on('error', ({ code }: NodeJS.ErrnoException) => process.exit(code === 'EPIPE' ? 0 : 1));

  const show = async (): Promise<void> => {
    const text = `${printable(await look())}\n`;
    const frame = redraws ? CLEAR_SCREEN + text : text + (isForPeople ? '\n' : '');
    await new Promise((resolve) => process.stdout.write(frame, resolve));
  };
  await show();
  for (;;) {
    await sleep(INTERVAL_MS);
    await show().catch((error: unknown) => {
      if (!(error instanceof AdminError)) throw error;
      if (redraws) process.stdout.write(CLEAR_SCREEN);
      console.error(error.message);
    });
  }
}
