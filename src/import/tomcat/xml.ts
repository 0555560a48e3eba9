// Parses server.xml into plain elements. The parser skips a DTD, so no entity is expanded and nothing is fetched.

import { parseXml, XmlElement, XmlError, XmlText } from '@rgrove/parse-xml';
import { ConfigError } from '../../config/config-error.ts';
import { lineFinder } from '../formats.ts';
import type { Notes, Place } from '../notes.ts';

export interface Element extends Place {
  attributes: Record<string, string>;
  children: Element[];
}

/** Throws ConfigError. */
export function parseElements(file: string, text: string, notes: Notes): Element {
  const lineAt = lineFinder(text);
  const convert = ({ name, start, attributes, children }: XmlElement): Element => {
    const place = { name, file, line: lineAt(start) };
    if (children.some((child) => child instanceof XmlText && /&[\w.-]+;/.test(child.text))) {
      notes.about(place, 'entities are not expanded; paste in what this element includes by one');
    }
    return {
      ...place,
      attributes,
      children: children.filter((child) => child instanceof XmlElement).map(convert),
    };
  };
  try {
    // The XML declaration is allowed only at the very start. Moving white space behind it keeps the offsets.
    const tidied = text.replace(/^(\s+)(<\?xml[^>]*>)/, '$2$1');
    return convert(parseXml(tidied, { includeOffsets: true, ignoreUndefinedEntities: true }).root!);
  } catch (error) {
    if (error instanceof RangeError) throw ConfigError.inFile(file, 'nested too deeply');
    if (!(error instanceof XmlError)) throw error;
    // The rest of the message quotes the line, which may hold a password.
    throw ConfigError.inFile(
      file,
      `not valid XML: ${error.message.replace(/(: | \(line ).*/s, '')}`,
      error.line,
    );
  }
}
