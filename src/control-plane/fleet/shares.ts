// Divides a limit among replicas in whole permits. Pure.
//
// - The targets add up to the limit at most, and none is above its replica's ceiling.
// - Short of permits, each replica gets the same part of its demand, so a request has the same chance anywhere.
// - A fraction of a permit is paid in turns, so nobody starves when there are more replicas than permits.

export class Claim {
  demand = 0;
  ceiling = 0;
  target = 0;
  /** Permit-seconds that rounding owes it. */
  credit = 0;
}

/** A permit stands empty while it changes hands, so its holder is preferred by this much. */
const INCUMBENCY = 1;
const MAX_CREDIT = 2;

/** Sets each claim's target. `elapsed` is the time since the last division, in milliseconds. */
export function divide(limit: number, claims: readonly Claim[], elapsed: number): void {
  const quotas = quotasOf(limit, claims);
  const contenders = claims.flatMap((claim, index) => {
    const quota = quotas[index]!;
    const whole = Math.floor(quota + 1e-6);
    const credit = claim.credit + ((quota - claim.target) * Math.min(elapsed, 1000)) / 1000;
    claim.credit = quota === 0 ? 0 : Math.max(-MAX_CREDIT, Math.min(MAX_CREDIT, credit));
    const rank = quota - whole + claim.credit + (claim.target > whole ? INCUMBENCY : 0);
    claim.target = whole;
    // Whoever would otherwise turn requests away comes before those who would only have a permit to spare.
    return quota > whole ? [{ claim, rank: rank + (claim.demand > whole ? 3 * MAX_CREDIT : 0) }] : [];
  });
  const left = Math.max(0, limit - sum(claims.map(({ target }) => target)));
  for (const { claim } of contenders.sort((one, other) => other.rank - one.rank).slice(0, left))
    claim.target++;
}

function quotasOf(limit: number, claims: readonly Claim[]): number[] {
  const demands = claims.map(({ demand }) => Math.min(demand, limit));
  const total = sum(demands);
  // Half of what is spare is spread evenly, for traffic that moves, and half goes with demand, for bursts.
  const even = Math.max(0, limit - total) / 2 / claims.length;
  const weights = demands.map(
    (demand) => even + (total > 0 ? (demand / total) * (limit - even * claims.length) : 0),
  );

  // Those who reach their ceilings come first, so that what they leave goes to the rest.
  const headroom = (index: number): number => claims[index]!.ceiling / (weights[index]! || Number.EPSILON);
  const quotas = claims.map(() => 0);
  let left = limit;
  let weightLeft = sum(weights);
  for (const index of [...claims.keys()].sort((one, other) => headroom(one) - headroom(other))) {
    const weight = weights[index]!;
    const quota = weight > 0 ? Math.min(claims[index]!.ceiling, left * Math.min(1, weight / weightLeft)) : 0;
    quotas[index] = quota;
    left -= quota;
    weightLeft -= weight;
  }
  return quotas;
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
