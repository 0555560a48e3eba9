// Seeded randomness, and the shapes that service times come in. Each shape has a mean of 1.

export type Random = () => number;

/** Uniform, strictly between 0 and 1. */
export function seededRandom(seed: number): Random {
  let state = seed;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return (((mixed ^ (mixed >>> 16)) >>> 0) + 0.5) / 2 ** 32;
  };
}

export function exponential(random: Random): number {
  return -Math.log(random());
}

export const SPREADS: Record<string, (random: Random) => number> = {
  constant: () => 1,
  exponential,
  lognormal: (random) =>
    Math.exp(Math.sqrt(2 * exponential(random)) * Math.cos(2 * Math.PI * random()) - 0.5),
  bimodal: (random) => (random() < 0.9 ? 0.5 : 5.5),
};
