// The names that users give to things, and their lists.

import { z } from 'zod';

/** Names appear as metric labels, in URLs and in dotted keys. */
export const name = z
  .string()
  .regex(
    /^[a-zA-Z0-9][\w-]{0,62}$/,
    'a name is 1 to 63 letters, digits, - and _, and starts with a letter or digit',
  );

/** Widens the input type to what `tidy` accepts for any list: one item alone. */
export function oneOrMore<Item, Input>(list: z.ZodType<Item[], Input[]>): z.ZodType<Item[], Input | Input[]> {
  return list;
}
