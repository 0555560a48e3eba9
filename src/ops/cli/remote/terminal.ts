// Text for a terminal. Much of it comes from a server, so none of it may act as a control sequence.

import type { Change } from '../../../control-plane/model/changes.ts';
import { showValue } from '../../../core/config/show-values.ts';

/** Controls, and the invisible characters that reorder or break a line. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;
const GAP = '  ';

/** Joins lines. Unprintable characters are spelled as JSON spells them, so lines of JSON keep their meaning. */
export function printable(lines: string[]): string {
  return lines.map((line) => line.replace(UNPRINTABLE, spell)).join('\n');
}

export function print(lines: string[]): void {
  console.log(printable(lines));
}

/** Aligns the columns under a heading. With no rows there is no heading either. */
export function table(heading: string[], rows: (string | number)[][]): string[] {
  if (rows.length === 0) return [];
  const cells = [heading, ...rows].map((row) => row.map(String));
  const widths = heading.map((_, column) => Math.max(...cells.map((row) => row[column]!.length)));
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column]!))
      .join(GAP)
      .trimEnd(),
  );
}

export function indented(text: string): string[] {
  return text.split('\n').map((line) => GAP + line);
}

function spell(character: string): string {
  return character.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** How `tune` and `reload` report what they changed. */
export function showChange({ key, before, after }: Change): string {
  return `${key}: ${showValue(key, before)} -> ${showValue(key, after)}`;
}
