// Random choices that a seed repeats.

export type Picker = ReturnType<typeof seeded>;

export function seeded(seed: number) {
  let state = seed;
  return <Choice>(...choices: Choice[]): Choice => {
    state = (state * 48_271) % 2_147_483_647;
    return choices[state % choices.length];
  };
}
