// Matches what was typed to what was meant.

import { distance } from 'fastest-levenshtein';

/** The form that `maxConnections`, `max-connections` and `MAX_CONNECTIONS` have in common. */
export function fold(word: string): string {
  return word.toLowerCase().replace(/[-_\s]/g, '');
}

/** The candidate that `word` is most likely a slip for, if any is close. */
function nearest(word: string, candidates: readonly string[]): string | undefined {
  const typed = fold(word);
  const tolerance = Math.max(2, typed.length / 3);
  return candidates
    .map((candidate) => ({ candidate, edits: distance(typed, fold(candidate)) }))
    .filter(({ edits }) => edits <= tolerance && edits < typed.length)
    .sort((a, b) => a.edits - b.edits)[0]?.candidate;
}

/** The end of a message about an unknown `word`: the likely one, or else all that there are. */
export function suggest(word: string, candidates: readonly string[]): string {
  const likely = nearest(word, candidates);
  if (likely !== undefined) return `did you mean "${likely}"?`;
  return candidates.length > 0 ? `expected one of ${candidates.join(', ')}` : 'none is defined';
}
