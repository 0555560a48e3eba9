// Changes the overrides that replicas share: read, edit, write, and again if another replica came between.

import { setTimeout as sleep } from 'node:timers/promises';
import { ControlError } from '../control-error.ts';
import { Turns } from '../turns.ts';
import type { Overrides } from './overrides.ts';
import type { SharedStore, Stored } from './store.ts';

/** No attempt begins later than this after the order came, however many orders were ahead of it. */
const PATIENCE = 5000;
const MAX_PAUSE = 50;

export class FleetWriter {
  private readonly store: SharedStore;
  private readonly turns = new Turns();

  constructor(store: SharedStore) {
    this.store = store;
  }

  /** `edit` is always shown what the store holds now, however far this replica's watch lags. */
  write(edit: (current: Stored) => Overrides): Promise<void> {
    const { store } = this;
    const deadline = performance.now() + PATIENCE;
    return this.turns.take(async () => {
      while (performance.now() < deadline) {
        const current = await store.refresh();
        if (await store.save({ revision: current.revision + 1, overrides: edit(current) }, current)) return;
        await sleep(Math.random() * MAX_PAUSE);
      }
      if (store.error) throw new ControlError(503, `nothing was changed: ${store.error}`);
      throw new ControlError(409, 'others keep changing the overrides; try again');
    });
  }
}
