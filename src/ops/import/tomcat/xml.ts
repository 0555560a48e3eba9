// Parses server.xml into plain elements. The parser skips a DTD, so no entity is expanded and nothing is fetched.

import { parseXml, XmlDocumentType, XmlElement, XmlError, XmlText } from '@rgrove/parse-xml';
import { ConfigError } from '../../../core/config/config-error.ts';
import { lineFinder } from '../formats.ts';
import type { Notes, Place } from '../notes.ts';

export interface Element extends Place {
  attributes: Record<string, string>;
  children: Element[];
}

export interface Xml {
  root: Element;
  /** The entities that stand between elements, where they may bring in more. */
  includes: { place: Place; entity: string }[];
  /** The references to entities in a value, such as `&port;`, which stay as they were written. */
  entitiesIn(value: string): string[];
}

/** Throws ConfigError. */
export function parseElements(file: string, text: string, notes: Notes): Xml {
  const lineAt = lineFinder(text);
  const includes: Xml['includes'] = [];
  // Only the parser can tell `&a;` from `&amp;a;`.
  const references = new Set<string>();
  const resolveUndefinedEntity = (reference: string): string => {
    references.add(reference);
    return reference;
  };
  const entitiesIn = (value: string): string[] =>
    (value.match(/&[^\s&;]+;/g) ?? []).filter((reference) => references.has(reference));
  const convert = ({ name, start, attributes, children }: XmlElement): Element => {
    const place = { name, file, line: lineAt(start) };
    for (const child of children.filter((child) => child instanceof XmlText)) {
      for (const entity of entitiesIn(child.text)) includes.push({ place, entity });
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
    const document = parseXml(tidied, {
      includeOffsets: true,
      preserveDocumentType: true,
      resolveUndefinedEntity,
    });
    const doctype = document.children.find((child) => child instanceof XmlDocumentType);
    if (doctype?.systemId || doctype?.internalSubset?.includes('<!ATTLIST')) {
      notes.general('the DTD is not read, so any default that it gives an attribute is missing');
    }
    return { root: convert(document.root!), includes, entitiesIn };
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
