// Bounds retries to a share of requests, so that they cannot multiply the load on a failing upstream.

/** What quiet times save up: enough for all that one target had in progress when it died. */
const RESERVE = 100;
const COST = 100;

export class RetryBudget {
  private balance = RESERVE * COST;

  onRequest(percent: number): void {
    this.balance = Math.min(RESERVE * COST, this.balance + percent);
  }

  trySpend(): boolean {
    if (this.balance < COST) return false;
    this.balance -= COST;
    return true;
  }
}
