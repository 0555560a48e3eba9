// From a file of Spring Boot's or Tomcat's to a Weir configuration.

import { ConfigError, describe } from '../../core/config/config-error.ts';
import { formatOf, readForeignText } from './formats.ts';
import { Notes } from './notes.ts';
import { render } from './render.ts';
import type { Server } from './server.ts';
import { translate } from './translate.ts';

interface ImportOptions {
  /** The origin of the server that gets every request. */
  upstream?: string;
  profiles?: string[];
}

/** Throws ConfigError. The notes are lines for the user, in the order of the file. */
export async function importFile(
  file: string,
  { upstream, profiles = [] }: ImportOptions = {},
): Promise<{ yaml: string; notes: string[] }> {
  const notes = new Notes(file);
  const server = await readServer(file, profiles, notes);
  const yaml = render(translate(server, upstream, notes));
  return { yaml, notes: [...new Set(notes.inOrder().map(describe))] };
}

async function readServer(file: string, profiles: string[], notes: Notes): Promise<Server> {
  const text = await readForeignText(file);
  if (formatOf(file, text) !== 'xml') {
    const { readSpring } = await import('./spring/read.ts');
    return readSpring(file, text, profiles, notes);
  }
  if (profiles.length > 0) throw ConfigError.inFile(file, 'server.xml has no profiles; leave out --profile');
  const { readServerXml } = await import('./tomcat/read.ts');
  return readServerXml(file, text, notes);
}
