// Lays the files and documents that Spring Boot would read over each other, and says which they were.

import { resolve } from 'node:path';
import { ConfigError } from '../../../core/config/config-error.ts';
import { suggest } from '../../../core/config/spelling.ts';
import { readForeignText } from '../formats.ts';
import { Notes } from '../notes.ts';
import { listPlaceholders } from '../placeholders.ts';
import { keyOf, Settings } from '../settings.ts';
import { list } from '../values.ts';
import { merge, type Properties, parseDocuments } from './documents.ts';
import { type ConfigFile, type FileSet, findFiles, findImport, STEMS } from './files.ts';
import {
  ACTIVE,
  activeProfiles,
  applies,
  groupOf,
  isUnconditional,
  profilesOf,
  reportLateProfiles,
} from './profiles.ts';

const IMPORT = 'spring.config.import';
const MAX_FILES = 200;

type Parse = (path: string) => Promise<Properties[]>;

export async function loadProperties(
  file: string,
  text: string,
  asked: string[],
  notes: Notes,
): Promise<Properties> {
  const fileSet = findFiles(file);
  const parse = parseOnce(file, await parseDocuments(file, text));
  // To name a profile's file is to ask for that profile.
  const { profile } = fileSet.given;
  const chosen = profile === undefined || asked.includes(profile) ? asked : [profile, ...asked];

  // As in Spring Boot, a first pass finds the profiles. The second repeats its notes.
  const base = await new Layers(fileSet, parse, undefined, new Notes(file)).read();
  // Spring Cloud's bootstrap runs first, so its choice of profiles stands, though its other properties give way.
  const choice = merge(base.bootstrap).get(keyOf(ACTIVE));
  const override = choice ? [new Map([[keyOf(ACTIVE), choice]])] : [];
  const active = activeProfiles([...base.documents, ...override], chosen, notes);
  const all = await new Layers(fileSet, parse, active, notes).read();

  const baseProperties = merge(base.documents);
  const known = [...all.profiles];
  const isUnknown = (name: string): boolean =>
    name !== 'default' && !all.profiles.has(name) && !baseProperties.has(keyOf(groupOf(name)));
  const unknown = asked.find(isUnknown);
  if (unknown !== undefined) {
    throw ConfigError.inFile(
      file,
      `no document or file is for the profile "${unknown}"; ${suggest(unknown, known)}`,
    );
  }
  for (const name of active.filter(isUnknown)) {
    notes.general(`the profile "${name}" is active, but no document or file here is for it`);
  }
  if (known.length > 0) {
    const applied = active.filter((name) => known.includes(name)).join(', ') || 'none';
    const others = known.filter((name) => !active.includes(name)).join(', ');
    notes.general(`active profiles: ${applied}${others && `; --profile can choose ${others}`}`);
  }
  const early = new Set(base.documents);
  for (const document of all.documents) if (!early.has(document)) reportLateProfiles(document, active, notes);
  reportFiles(fileSet, [...all.paths.values()], notes);
  return merge(all.documents);
}

function reportFiles({ files, doubtful }: FileSet, read: string[], notes: Notes): void {
  if (read.length > 1) notes.general(`read together, each over those before it: ${read.join(', ')}`);
  for (const { path, stem } of files) {
    if (stem !== 'bootstrap' || !read.includes(path)) continue;
    notes.general(`${path} was read, which assumes that the application uses Spring Cloud's bootstrap`);
  }
  for (const path of doubtful.filter((path) => !read.includes(path))) {
    notes.general(
      `${path} was not read; whether Spring Boot reads it depends on how and where it is started`,
    );
  }
}

/** The given file may be a pipe, which cannot be read twice. */
function parseOnce(given: string, documents: Properties[]): Parse {
  const parsed = new Map([[resolve(given), documents]]);
  return async (path) => {
    if (!parsed.has(resolve(path))) {
      if (parsed.size === MAX_FILES)
        throw ConfigError.inFile(given, `it leads to more than ${MAX_FILES} files`);
      parsed.set(resolve(path), await parseDocuments(path, await readForeignText(path)));
    }
    return parsed.get(resolve(path))!;
  };
}

/** One pass through the files. Without `active`, it takes only what holds for every profile. */
class Layers {
  /** Those that apply, in rising precedence. */
  readonly documents: Properties[] = [];
  /** Those of them that Spring Cloud's bootstrap reads. */
  bootstrap: Properties[] = [];
  /** The files that were read, by their absolute paths. */
  readonly paths: Map<string, string> = new Map();
  /** Every profile that has a document or a file. */
  readonly profiles: Set<string> = new Set();
  readonly #fileSet: FileSet;
  readonly #parse: Parse;
  readonly #active: string[] | undefined;
  readonly #notes: Notes;

  constructor(fileSet: FileSet, parse: Parse, active: string[] | undefined, notes: Notes) {
    this.#fileSet = fileSet;
    this.#parse = parse;
    this.#active = active;
    this.#notes = notes;
  }

  /** A profile's file outranks those without one, whatever their folder or format. */
  async read(): Promise<this> {
    const { files, given } = this.#fileSet;
    for (const stem of new Set([...STEMS, given.stem])) {
      const groups = [files.filter((file) => file.stem === stem)];
      await this.#addPlainFiles(groups[0]!, groups);
      for (const group of groups) await this.#addProfileFiles(group);
      if (stem === 'bootstrap') this.bootstrap = [...this.documents];
    }
    return this;
  }

  /** `waiting` collects imports that are met before the profiles are settled. Their profiles' files come last. */
  async #addPlainFiles(files: ConfigFile[], waiting?: ConfigFile[][]): Promise<void> {
    for (const { path, profile } of files) {
      if (profile) this.profiles.add(profile);
      else await this.#addFile(path, waiting);
    }
  }

  async #addProfileFiles(files: ConfigFile[]): Promise<void> {
    for (const profile of this.#active ?? []) {
      for (const { path } of files.filter((file) => file.profile === profile)) await this.#addFile(path);
    }
  }

  async #addFile(path: string, waiting?: ConfigFile[][]): Promise<void> {
    if (this.paths.has(resolve(path))) return;
    this.paths.set(resolve(path), path);
    for (const document of await this.#parse(path)) {
      for (const profile of profilesOf(document)) this.profiles.add(profile);
      const isEarly = isUnconditional(document);
      if (!(this.#active ? applies(document, this.#active, this.#notes) : isEarly)) continue;
      this.documents.push(document);
      for (const files of this.#importsOf(document, path)) {
        if (isEarly && waiting) {
          waiting.push(files);
          await this.#addPlainFiles(files, waiting);
        } else {
          await this.#addPlainFiles(files);
          await this.#addProfileFiles(files);
        }
      }
    }
  }

  #importsOf(document: Properties, importer: string): ConfigFile[][] {
    const fill = listPlaceholders(document, 'what it names is not read');
    const locations = new Settings(document, fill, this.#notes).take(list, IMPORT) ?? [];
    return locations.map((location) => {
      const files = findImport(location, importer, this.#fileSet.root);
      if (files.length === 0) {
        const message = `${withoutSecrets(location)} was not read, so any server settings in it are missing`;
        this.#notes.about(document.get(keyOf(IMPORT))!, message);
      }
      return files;
    });
  }
}

/** A path is shown whole. Of a URL, which may hold a password, only the kind of source is. */
function withoutSecrets(location: string): string {
  const source = location.replace(/^optional:/, '');
  const isPath = /^(file:|classpath:|configtree:)?[^:@?]{1,200}$/.test(source);
  return isPath ? source : `${/^[\w-]{0,40}:/.exec(source) ?? ''}...`;
}
