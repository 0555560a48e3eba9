// Reads a JSON merge patch (RFC 7396) of limits, spelled as freely as the configuration file.

import { z } from 'zod';
import {
  ConfigError,
  isWithin,
  MAX_PROBLEMS,
  type Problem,
  quote,
} from '../../../core/config/config-error.ts';
import { isMap, type Path, type Tree, valueAt } from '../../../core/config/key-paths.ts';
import { sectionOf } from '../../../core/config/parse.ts';
import { type Config, configSchema } from '../../../core/config/schema.ts';
import { fold, suggest } from '../../../core/config/spelling.ts';
import type { Schema } from '../../../core/config/tidy.ts';
import type { Layer, Model } from '../../model/model.ts';
import { byResource, overlay } from '../../model/overlay.ts';
import { currentValues, type Overrides, type Value } from '../../model/overrides.ts';
import { treeOf } from '../../model/resources.ts';
import { isTunable, NEED_A_RESTART } from '../../model/tunable.ts';

/** The checked value for each dotted key, or null to drop its override. Throws a ConfigError. */
export function readPatch(
  patch: unknown,
  model: Model,
  layer: Layer,
  overrides: Overrides,
): Map<string, Value | null> {
  const reader = new PatchReader(model.declared, overrides);
  reader.read(configSchema, patch, []);
  const { edits, problems } = reader;

  const kept = byResource([...currentValues(overrides)].filter(([key]) => !edits.has(key)));
  for (const [id, written] of byResource([...edits].filter(([, value]) => value !== null))) {
    const dormant = new Map<string, string>();
    const values = new Map([...(kept.get(id) ?? []), ...written]);
    const tree = treeOf(id, overlay(id, model.beneath(layer, id), values, dormant));
    for (const key of written.keys()) {
      const path = key.split('.');
      const message = dormant.get(key);
      if (message) problems.push({ path, message });
      else edits.set(key, valueAt(tree, path));
    }
  }
  if (problems.length > 0) throw new ConfigError(problems);
  return edits as Map<string, Value | null>;
}

class PatchReader {
  readonly edits = new Map<string, unknown>();
  readonly problems: Problem[] = [];
  private readonly configured: Config;
  private readonly overridden: Path[];

  constructor(configured: Config, overrides: Overrides) {
    this.configured = configured;
    this.overridden = Object.keys(overrides).map((key) => key.split('.'));
  }

  read(schema: Schema, value: unknown, path: Path): void {
    const section = sectionOf(schema);
    if (section && isMap(value)) {
      if (section instanceof z.ZodRecord) this.readNames(section, value, path);
      else this.readKeys(section, value, path);
    } else if (isTunable(path)) {
      if (value === null) this.drop(path);
      else this.edits.set(path.join('.'), value);
    } else if (NEED_A_RESTART.includes(path[0]!)) {
      this.refuse(path, 'this needs a restart: change it in the file');
    } else if (!section) {
      this.refuse(path, 'this is not a limit: change it in the file and reload');
    } else if (value === null && path.length > 0) {
      this.drop(path);
    } else {
      this.refuse(path, `expected a map of keys and values; got ${quote(value)}`);
    }
  }

  private readKeys({ shape }: z.ZodObject, patch: Tree, path: Path): void {
    const keys = Object.keys(shape);
    const spellings = new Map<string, string>();
    for (const [written, value] of entriesOf(patch)) {
      if (this.problems.length > MAX_PROBLEMS) return;
      const key = keys.find((known) => fold(known) === fold(written));
      if (key === undefined) {
        // Another version of Weir may have stored it.
        if (value === null && this.overriddenWithin([...path, written]).length > 0)
          this.drop([...path, written]);
        else this.refuse([...path, written], `unknown key; ${suggest(written, keys)}`);
      } else if (spellings.has(key)) {
        this.refuse([...path, written], `already given as "${spellings.get(key)}"`);
      } else {
        spellings.set(key, written);
        this.read(shape[key], value, [...path, key]);
      }
    }
  }

  /** A name that has left the file is still known while it has overrides, so that these can be dropped. */
  private readNames({ valueType }: z.ZodRecord, patch: Tree, path: Path): void {
    const known = valueAt(this.configured, path) ?? {};
    for (const [name, value] of entriesOf(patch)) {
      if (this.problems.length > MAX_PROBLEMS) return;
      const entry = [...path, name];
      if (Object.hasOwn(known, name) || this.overriddenWithin(entry).length > 0)
        this.read(valueType, value, entry);
      else this.refuse(entry, `unknown name; ${suggest(name, Object.keys(known))}`);
    }
  }

  private overriddenWithin(path: Path): Path[] {
    return this.overridden.filter((key) => isWithin(key, path));
  }

  private drop(path: Path): void {
    for (const key of this.overriddenWithin(path)) this.edits.set(key.join('.'), null);
  }

  private refuse(path: Path, message: string): void {
    this.problems.push({ path, message });
  }
}

function entriesOf(patch: Tree): [string, unknown][] {
  return Object.entries(patch).filter(([, value]) => value !== undefined);
}
