// Loads tracing only if the environment asks for it.

import type { Logger } from 'pino';
import { BOOLEAN, choiceOf, exportersOf, type Warn } from './environment.ts';
import type { Tracing } from './tracing.ts';

export async function startTracing(log: Logger): Promise<Tracing | undefined> {
  if (!wantsTracing(process.env, (message) => log.warn(message))) return undefined;
  const { Tracing } = await import('./tracing.ts');
  return new Tracing(log);
}

export function wantsTracing(env: NodeJS.ProcessEnv, warn: Warn): boolean {
  if (choiceOf(env, 'OTEL_SDK_DISABLED', BOOLEAN, warn) === 'true') return false;
  const exporters = exportersOf(env, warn);
  if (exporters.length > 0) return !exporters.includes('none');
  return Boolean(env.OTEL_EXPORTER_OTLP_ENDPOINT?.trim() || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT?.trim());
}
