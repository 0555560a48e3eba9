/** A limit as it applies to work in progress: raising it helps that work, and lowering it spares it. */
export function allowance<Key extends string>(
  key: Key,
  atStart: Record<Key, number>,
  current: Record<Key, number>,
): number {
  return Math.max(atStart[key], current[key]);
}
