// What the benchmarks' command lines share.
import { Command, InvalidArgumentError } from 'commander';

export function benchCommand(name: string): Command {
  return new Command(name).option(
    '--node-flags <flags>',
    'for Weir\'s process, such as "--cpu-prof --cpu-prof-dir=profile"',
    (flags: string): string[] => flags.split(' ').filter(Boolean),
    [],
  );
}

export function positiveInteger(value: string): number {
  if (!/^[1-9]\d*$/.test(value)) throw new InvalidArgumentError('Expected a whole number above zero.');
  return Number(value);
}

/** Parses a comma-separated choice among the keys of `known`. */
export function namesFrom(known: object): (list: string) => string[] {
  return (list) => {
    const names: string[] = [...new Set(list.split(','))];
    if (names.every((name) => Object.hasOwn(known, name))) return names;
    throw new InvalidArgumentError(`Choose from ${Object.keys(known).join(', ')}.`);
  };
}

/** Leaves through `process.exit` on a failure or a signal, because the exit hooks end the child processes. */
export async function run(benchmark: () => Promise<void>): Promise<void> {
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
  try {
    await benchmark();
  } catch (error) {
    console.error((error as Error).message);
    process.exit(1);
  }
}
