// Loads tracing only if the environment asks for it.

import type { Logger } from 'pino';
import type { Tracing } from './tracing.ts';

export async function startTracing(log: Logger): Promise<Tracing | undefined> {
  if (!wantsTracing(process.env)) return undefined;
  const { Tracing } = await import('./tracing.ts');
  return new Tracing(log);
}

/** As OpenTelemetry has it, an empty variable counts as unset. */
export function wantsTracing(env: NodeJS.ProcessEnv): boolean {
  const read = (name: string): string => env[name]?.trim().toLowerCase() ?? '';
  if (read('OTEL_SDK_DISABLED') === 'true') return false;
  const exporters = read('OTEL_TRACES_EXPORTER');
  if (exporters !== '') return exporters.split(',').some((exporter) => exporter.trim() !== 'none');
  return read('OTEL_EXPORTER_OTLP_ENDPOINT') !== '' || read('OTEL_EXPORTER_OTLP_TRACES_ENDPOINT') !== '';
}
