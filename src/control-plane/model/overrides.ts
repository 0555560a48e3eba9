// Overrides as they are stored: by dotted key, each with its own expiry.

import { z } from 'zod';

const value = z.union([z.number(), z.string(), z.boolean()]);

export const overridesSchema = z.record(
  z.string(),
  z.object({
    value: value.optional(),
    /** Hides `value` until it expires. Null stands for the file's value. */
    temporary: z.object({ value: value.nullable(), expiresAt: z.iso.datetime() }).optional(),
  }),
);

export type Value = z.output<typeof value>;
export type Overrides = z.output<typeof overridesSchema>;

export function currentValues(overrides: Overrides): Map<string, Value> {
  const values = new Map<string, Value>();
  for (const [key, override] of Object.entries(overrides)) {
    const current = (override.temporary ?? override).value;
    if (current !== undefined && current !== null) values.set(key, current);
  }
  return values;
}

export function expiriesOf(overrides: Overrides): Record<string, string> {
  return Object.fromEntries(
    Object.entries(overrides).flatMap(([key, { temporary }]) =>
      temporary ? [[key, temporary.expiresAt]] : [],
    ),
  );
}

export function withEdits(
  overrides: Overrides,
  edits: ReadonlyMap<string, Value | null>,
  expiresAt?: string,
): Overrides {
  const edited = { ...overrides };
  for (const [key, value] of edits) {
    if (expiresAt) edited[key] = { ...edited[key], temporary: { value, expiresAt } };
    else if (value === null) delete edited[key];
    else edited[key] = { value };
  }
  return edited;
}

export function withoutExpired(overrides: Overrides): Overrides {
  const time = Date.now();
  return Object.fromEntries(
    Object.entries(overrides).flatMap(([key, override]) => {
      const { value, temporary } = override;
      if (temporary && Date.parse(temporary.expiresAt) > time) return [[key, override]];
      return value === undefined ? [] : [[key, { value }]];
    }),
  );
}
