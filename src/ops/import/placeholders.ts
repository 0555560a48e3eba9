// Fills in ${...} from other properties or from its default. The environment is never read: it is not the server's.

import { keyOf, type Resolve, type Setting } from './settings.ts';
import { BadValue } from './values.ts';

/** By the end of the name or a whole step of it, so that KEYCLOAK_PORT is not taken for one. */
const SECRET_NAME = /(pass(word|wd|phrase)?|pwd|secret|token|credential|key)s?\d*($|\.)/i;
/** What Maven or a template replaces before the server sees the file. */
const BUILD_TOKEN = /@[\w.-]+@|\{\{/;
const MAX_PLACEHOLDERS = 64;
const MAX_LENGTH = 65_536;
const MAX_ENTRIES = 100;

/**
 * A default follows `separator`, which is `:` for Spring and `:-` for Tomcat. `outcome` ends the note about a value that
 * cannot be known.
 */
export function placeholders(
  properties: Map<string, Setting>,
  separator: string,
  outcome: string = 'the default is used',
): Resolve {
  return (written, note) => {
    let text = written;
    for (let count = 0; count < MAX_PLACEHOLDERS && text.length <= MAX_LENGTH; count++) {
      const found = firstPlaceholder(text);
      // A token in a placeholder's default matters only if that default is taken.
      if (BUILD_TOKEN.test(text.slice(0, found?.start))) {
        note(`not carried over; a build fills it in, so ${outcome}`);
        return undefined;
      }
      if (!found) return text;
      const [name = '', ...rest] = text.slice(found.start + 2, found.end).split(separator);
      const shown = `\${${/^[\w.-]{0,80}/.exec(name)}}`;
      if (SECRET_NAME.test(name)) {
        note(`not carried over; ${shown} may be a secret, so ${outcome}`);
        return undefined;
      }
      const defined = properties.get(keyOf(name))?.value;
      // `server.port=${SERVER_PORT:8080}` means the variable, not itself.
      const value =
        defined?.includes(`\${${name}${separator}`) || defined === `\${${name}}` ? undefined : defined;
      if (value === undefined && rest.length === 0) {
        note(`not carried over; ${shown} has no value here, so ${outcome}`);
        return undefined;
      }
      if (value === undefined) note(`the default of ${shown} is used`);
      text = text.slice(0, found.start) + (value ?? rest.join(separator)) + text.slice(found.end + 1);
    }
    throw new BadValue('its placeholders refer to each other without end, or it is too long');
  };
}

/** For a list of Spring's, where an entry that cannot be known leaves the others standing. */
export function listPlaceholders(properties: Map<string, Setting>, outcome: string): Resolve {
  const resolve = placeholders(properties, ':', outcome);
  return (written, note) => {
    const entries = [''];
    let depth = 0;
    for (const character of written) {
      if (character === '{') depth++;
      else if (character === '}') depth--;
      if (character === ',' && depth === 0) entries.push('');
      else entries[entries.length - 1] += character;
    }
    const filled =
      entries.length > MAX_ENTRIES
        ? undefined
        : entries.flatMap((entry) => resolve(entry, note) ?? []).join();
    if (filled === undefined || filled.split(',').length > MAX_ENTRIES)
      throw new BadValue(`it has more than ${MAX_ENTRIES} entries`);
    return filled;
  };
}

/** The offsets of `${` and of the brace that closes it, past any placeholders in its default. */
function firstPlaceholder(text: string): { start: number; end: number } | undefined {
  const start = text.indexOf('${');
  let depth = 0;
  for (let end = start + 1; start !== -1 && end < text.length; end++) {
    if (text[end] === '{') depth++;
    else if (text[end] === '}' && --depth === 0) return { start, end };
  }
  return undefined;
}
