// The form of a log line, the same in every thread. Logging never throws, whatever it is given.

import { type DestinationStream, type LogFn, type Logger, pino, stdSerializers } from 'pino';
import type { Config } from '../config/schema.ts';
import { textAt, toError } from './thrown.ts';

export function createLogger(level: Config['log']['level'], destination: DestinationStream): Logger {
  return pino(
    {
      level,
      base: undefined,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: serializeError },
      hooks: { logMethod },
    },
    destination,
  );
}

/** Pino's serializer writes to the error and reads all of it, so a frozen one or a getter can make it throw. */
function serializeError(error: unknown): unknown {
  try {
    return stdSerializers.err(error as Error);
  } catch {
    const { name, message, stack } = toError(error);
    return { type: name, message, stack, code: textAt(error, 'code') };
  }
}

function logMethod(this: Logger, parameters: Parameters<LogFn>, write: LogFn): void {
  try {
    write.apply(this, parameters);
  } catch (failure) {
    const message = parameters.find((parameter) => typeof parameter === 'string');
    write.call(this, { logError: toError(failure).message }, message ?? 'a line could not be logged');
  }
}
