// Runs once before the tests, so that no two of them fetch the same program.

export async function setup(): Promise<void> {
  await import('./tools.ts');
}
