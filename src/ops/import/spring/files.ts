// Finds the files that Spring Boot reads together with a given one.

import { readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, normalize, parse, relative, resolve, sep } from 'node:path';

export interface ConfigFile {
  path: string;
  /** The name without profile and extension, such as `application`. */
  stem: string;
  profile?: string;
}

export interface FileSet {
  given: ConfigFile;
  /** Taken for the root of the classpath. */
  root: string;
  /** In rising precedence for any one stem and profile. The given file is among them. */
  files: ConfigFile[];
  /** Those that Spring Boot reads or not, depending on how and where it is started. */
  doubtful: string[];
}

/** Both in rising precedence. */
export const STEMS: string[] = ['bootstrap', 'application'];
const EXTENSIONS = ['.yaml', '.yml', '.properties'];
/** Spring Boot also takes properties in XML, and on some systems a name in any case. */
const LOOK_ALIKE = /^(application|bootstrap)(-.+)?\.(ya?ml|properties|xml)$/i;

export function findFiles(file: string): FileSet {
  const { name, base } = parse(file);
  const folder = dirname(file);
  const stem = STEMS.find((stem) => isNamedFor(stem, name));
  const given = configFile(file, stem ?? name);
  const isGiven = ({ path }: ConfigFile): boolean => normalize(path) === normalize(file);

  if (stem === undefined) {
    // Its name may be that of a profile's file, or the server may be told to read it beside the usual ones.
    const related = [...STEMS, name, name.replace(/-[^-]*$/, ''), name.replace(/-.*/, '')];
    const others = filesIn(folder, [...new Set(related)]).filter(({ path }) => basename(path) !== base);
    return {
      given,
      root: folder,
      files: [given, ...filesIn(folder, [name]).filter(({ profile }) => profile)],
      doubtful: others.filter(({ profile }) => !profile).map(({ path }) => path),
    };
  }

  const root = isConfigFolder(folder) ? join(folder, '..') : folder;
  const config = root === folder ? join(root, 'config') : folder;
  const found = [root, config].flatMap((each) => filesIn(each, STEMS));
  // The folders in config/ count below the working directory, but not on the classpath.
  const nearby = entriesOf(config).map((entry) => join(config, entry));
  if (isConfigFolder(join(root, '..'))) nearby.push(join(root, '..'), join(root, '..', '..'));
  const lookAlikes = [root, config, ...nearby].flatMap((each) =>
    entriesOf(each)
      .filter((entry) => LOOK_ALIKE.test(entry))
      .map((entry) => join(each, entry)),
  );
  return {
    given,
    root,
    files: found.some(isGiven) ? found.map((each) => (isGiven(each) ? given : each)) : [...found, given],
    doubtful: lookAlikes.filter(
      (path) => path !== normalize(file) && !found.some((each) => each.path === path),
    ),
  };
}

/**
 * The file that an entry of `spring.config.import` names, with its profiles' files. None if it is missing, or if only
 * the server could find it: by its working directory, an absolute path or the network.
 */
export function findImport(location: string, importer: string, root: string): ConfigFile[] {
  const [, classpath, written] = /^(?:optional:)?(classpath:\/?)?([^:/][^:]*)$/.exec(location) ?? [];
  if (written === undefined) return [];
  const path = join(classpath ? root : dirname(importer), written);
  if (relative(root, path).split(sep)[0] === '..') return [];
  const { name, ext } = parse(path);
  const found = filesIn(dirname(path), [name]).filter((each) => each.path.endsWith(ext));
  return found.some((each) => each.path === path) ? found : [];
}

function filesIn(folder: string, stems: string[]): ConfigFile[] {
  const entries = entriesOf(folder);
  return stems.flatMap((stem) =>
    EXTENSIONS.flatMap((extension) =>
      entries
        .filter((entry) => entry.endsWith(extension) && isNamedFor(stem, parse(entry).name))
        .map((entry) => configFile(join(folder, entry), stem))
        .filter(({ path }) => isFile(path)),
    ),
  );
}

/** Without the hidden ones, where a mounted ConfigMap keeps a second copy of its files. */
function entriesOf(folder: string): string[] {
  try {
    return readdirSync(folder).filter((entry) => !entry.startsWith('.'));
  } catch {
    return [];
  }
}

/** A broken link counts, so that the attempt to read it says what is wrong. */
function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return true;
  }
}

function isConfigFolder(folder: string): boolean {
  return basename(resolve(folder)) === 'config';
}

function isNamedFor(stem: string, name: string): boolean {
  return name === stem || name.startsWith(`${stem}-`);
}

function configFile(path: string, stem: string): ConfigFile {
  return { path, stem, profile: parse(path).name.slice(stem.length + 1) || undefined };
}
