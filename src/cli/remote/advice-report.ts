// Lays out a gateway's advice for reading.

import type { Advice, Finding } from '../../advice/finding.ts';
import { indented } from './terminal.ts';

const WIDTH = 96;
const LINE = new RegExp(`\\S.{0,${WIDTH - 1}}(?= |$)|\\S+`, 'g');

export function adviceReport({ findings }: Advice): string[] {
  return findings.flatMap(findingReport);
}

function findingReport({ verdict, severity, summary, action = '', tuning }: Finding): string[] {
  const settings = Object.entries(tuning ?? {}).map(([key, value]) => `${key}=${value}`);
  return [
    `Advice: ${verdict}${severity === 'info' ? '' : ` (${severity})`}`,
    ...[summary, action].flatMap((text) => text.match(LINE) ?? []).flatMap(indented),
    ...(tuning ? indented(`$ weir tune ${settings.join(' ')}`) : []),
  ];
}
