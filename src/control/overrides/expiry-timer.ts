// Says when it is time to look for overrides that have expired.

import { expiriesOf, type Overrides } from './overrides.ts';

/** Expiry follows the wall clock, which may jump while a timer runs. */
const RECHECK = 1000;

export class ExpiryTimer {
  private readonly onDue: () => void;
  private timer: NodeJS.Timeout | undefined;

  /** `onDue` is called again and again until the next `schedule`, in case it fails or never gets its turn. */
  constructor(onDue: () => void) {
    this.onDue = onDue;
  }

  schedule(layers: readonly Overrides[]): void {
    this.cancel();
    const [first] = layers
      .flatMap((layer) => Object.values(expiriesOf(layer)))
      .map(Date.parse)
      .sort((a, b) => a - b);
    if (first !== undefined) this.fireIn(Math.max(0, Math.min(first - Date.now(), RECHECK)));
  }

  cancel(): void {
    clearTimeout(this.timer);
  }

  private fireIn(wait: number): void {
    this.timer = setTimeout(() => {
      this.fireIn(RECHECK);
      this.onDue();
    }, wait).unref();
  }
}
