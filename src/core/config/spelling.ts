// Matches what was typed to what was meant.

import { distance } from 'fastest-levenshtein';

const MAX_LISTED = 40;
/** Nobody types a longer word, and comparing two takes the product of their lengths. */
const MAX_COMPARED = 128;

/** The form that `maxConnections`, `max-connections` and `MAX_CONNECTIONS` have in common. */
export function fold(word: string): string {
  return word.toLowerCase().replace(/[-_\s]/g, '');
}

/** The candidate that `word` is most likely a slip for, if any is close. */
function nearest(word: string, candidates: readonly string[]): string | undefined {
  const typed = fold(word);
  if (typed.length > MAX_COMPARED) return undefined;
  let best: string | undefined;
  let tolerance = Math.min(Math.max(2, typed.length / 3), typed.length - 1);
  for (const candidate of candidates) {
    const folded = fold(candidate);
    if (Math.abs(folded.length - typed.length) > tolerance) continue;
    const edits = distance(typed, folded);
    if (edits > tolerance) continue;
    best = candidate;
    tolerance = edits - 1;
  }
  return best;
}

/** The end of a message about an unknown `word`: the likely one, or else those that there are. */
export function suggest(word: string, candidates: readonly string[]): string {
  const likely = nearest(word, candidates);
  if (likely !== undefined) return `did you mean "${likely}"?`;
  if (candidates.length === 0) return 'none is defined';
  const rest = candidates.length > MAX_LISTED ? ` and ${candidates.length - MAX_LISTED} more` : '';
  return `expected one of ${candidates.slice(0, MAX_LISTED).join(', ')}${rest}`;
}
