// The form of a log line, the same in every thread.

import { type DestinationStream, type Logger, pino } from 'pino';
import type { Config } from '../config/schema.ts';

export function createLogger(level: Config['log']['level'], destination: DestinationStream): Logger {
  return pino({ level, base: undefined, formatters: { level: (label) => ({ level: label }) } }, destination);
}
