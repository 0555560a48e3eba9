// Turns samples into Markdown.
import { cpus } from 'node:os';
import type { Sample } from './measure.ts';

export const MB: number = 1024 * 1024;

interface Column {
  title: string;
  figure: keyof Sample;
  format(value: number): string;
}

export const count = (value: number): string => Math.round(value).toLocaleString('en-US');
export const megabytes = (bytes: number): string => `${(bytes / MB).toFixed(1)} MB`;
export const milliseconds = (value: number): string => `${value.toFixed(2)} ms`;

const COLUMNS: Column[] = [
  { title: 'Requests per CPU-second', figure: 'perCpuSecond', format: count },
  { title: 'Requests per second', figure: 'perSecond', format: count },
  { title: 'p50', figure: 'p50', format: milliseconds },
  { title: 'p99', figure: 'p99', format: milliseconds },
  { title: 'Memory (RSS)', figure: 'residentBytes', format: megabytes },
];

export function machine(): string {
  return `${cpus()[0]?.model}, ${cpus().length} cores, Node ${process.versions.node}`;
}

/** A row of medians for each peer, with ratios to `baseline` if that one ran. */
export function comparison(samples: Map<string, Sample[]>, baseline: string): string {
  const base: Sample[] | undefined = samples.get(baseline);
  const cell = (rounds: Sample[], { figure, format }: Column): string => {
    const value: string = format(median(rounds.map((sample) => sample[figure])));
    if (!base) return value;
    // Each round is divided by the baseline's same round, so a drift in the machine's speed cancels out.
    const ratio: number = median(rounds.map((sample, round) => sample[figure] / base[round]![figure]));
    return `${value} (${ratio.toFixed(2)}×)`;
  };
  return table(
    ['Proxy', ...COLUMNS.map((column) => column.title)],
    [...samples].map(([name, rounds]) => [name, ...COLUMNS.map((column) => cell(rounds, column))]),
  );
}

/** Padded, so that it reads in a terminal too. */
export function table(titles: string[], rows: string[][]): string {
  const widths: number[] = titles.map((title, i) =>
    Math.max(title.length, ...rows.map((row) => row[i]!.length)),
  );
  const rule: string[] = widths.map((width, i) => (i === 0 ? '-' : ':').padStart(width, '-'));
  const pad = (cell: string, i: number): string =>
    i === 0 ? cell.padEnd(widths[i]!) : cell.padStart(widths[i]!);
  return [titles, rule, ...rows].map((row) => `| ${row.map(pad).join(' | ')} |`).join('\n');
}

export function median(values: number[]): number {
  const sorted: number[] = values.toSorted((a, b) => a - b);
  const middle: number = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)]! + sorted[Math.ceil(middle)]!) / 2;
}

/** By nearest rank. `share` is from 0 to 1. */
export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1] ?? Number.NaN;
}
