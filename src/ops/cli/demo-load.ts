// The traffic of `weir demo --load`: waves at a fixed rate, whatever the answers, as from many separate users.

import { setTimeout as sleep } from 'node:timers/promises';

/** Not imported: every command loads this file, and an import of node:http would load the WebSocket client too. */
const { Agent, get } = process.getBuiltinModule('node:http');

export const SERVICE_MS = 200;
export const LULL = { perSecond: 6, seconds: 4 };
export const CREST = { perSecond: 50, seconds: 16 };
export const WAVES = 30;
const MAX_IN_FLIGHT = 200;

/** Resolves after the last wave, or as soon as `isWanted` turns false. */
export async function sendWaves(gatewayUrl: string, isWanted: () => boolean): Promise<void> {
  const agent = new Agent({ keepAlive: true });
  let inFlight = 0;
  const send = (): void => {
    inFlight++;
    get(`${gatewayUrl}/slow?ms=${SERVICE_MS}`, { agent }, (response) => response.resume())
      .on('error', () => {}) // refusals are the point, and the gateway counts them
      .on('close', () => inFlight--);
  };
  for (const gap of gaps()) {
    if (!isWanted()) return;
    if (inFlight < MAX_IN_FLIGHT) send();
    await sleep(gap);
  }
}

/** The milliseconds between one request and the next. */
function* gaps(): Generator<number> {
  for (let wave = 0; wave < WAVES; wave++) {
    for (const { perSecond, seconds } of [LULL, CREST])
      yield* Array(perSecond * seconds).fill(1000 / perSecond);
  }
}
