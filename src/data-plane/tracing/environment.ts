// The OTEL_* variables that offer a choice. OpenTelemetry's specification has them read in any case, and a value that
// is empty or unknown count as unset. The SDK takes most in lower case only, and by default says nothing of the rest.

export type Warn = (message: string) => void;

const BOOLEAN = ['true', 'false'];
const EXPORTERS = ['otlp', 'zipkin', 'console', 'none'];
const DETECTORS = ['env', 'host', 'os', 'process', 'serviceinstance', 'all', 'none'];
const LOG_LEVELS = ['none', 'error', 'warn', 'info', 'debug', 'verbose', 'all'];
const OTLP_CHOICES = {
  PROTOCOL: ['http/protobuf', 'http/json', 'grpc'],
  COMPRESSION: ['gzip', 'none'],
  INSECURE: BOOLEAN,
};

export function choiceOf(
  env: NodeJS.ProcessEnv,
  name: string,
  known: string[],
  warn: Warn,
): string | undefined {
  return knownAmong([env[name] ?? ''], name, known, warn)[0];
}

/** `none` comes alone or not at all. */
function exportersOf(env: NodeJS.ProcessEnv, warn: Warn): string[] {
  const exporters = choicesOf(env, 'OTEL_TRACES_EXPORTER', EXPORTERS, warn);
  if (exporters.length === 1 || !exporters.includes('none')) return exporters;
  warn('OTEL_TRACES_EXPORTER: "none" is ignored beside other exporters');
  return exporters.filter((exporter) => exporter !== 'none');
}

/** Each variable that offers the SDK a choice, spelt as the SDK needs it, or empty. */
export function sdkChoices(env: NodeJS.ProcessEnv, warn: Warn): Record<string, string> {
  const choices: Record<string, string> = {
    // The decision to trace has warned of this one.
    OTEL_TRACES_EXPORTER: exportersOf(env, () => {}).join(),
    OTEL_NODE_RESOURCE_DETECTORS: choicesOf(env, 'OTEL_NODE_RESOURCE_DETECTORS', DETECTORS, warn).join(),
    OTEL_LOG_LEVEL: choiceOf(env, 'OTEL_LOG_LEVEL', LOG_LEVELS, warn) ?? '',
  };
  for (const [setting, known] of Object.entries(OTLP_CHOICES)) {
    for (const name of [`OTEL_EXPORTER_OTLP_${setting}`, `OTEL_EXPORTER_OTLP_TRACES_${setting}`]) {
      choices[name] = choiceOf(env, name, known, warn) ?? '';
    }
  }
  return choices;
}

function choicesOf(env: NodeJS.ProcessEnv, name: string, known: string[], warn: Warn): string[] {
  return knownAmong(env[name]?.split(',') ?? [], name, known, warn);
}

function knownAmong(values: string[], name: string, known: string[], warn: Warn): string[] {
  const found: string[] = [];
  for (const value of new Set(values.map((text) => text.trim().toLowerCase()))) {
    if (known.includes(value)) found.push(value);
    else if (value !== '') warn(`${name}: "${value}" is ignored; expected one of ${known.join(', ')}`);
  }
  return found;
}

export function wantsTracing(env: NodeJS.ProcessEnv, warn: Warn): boolean {
  if (choiceOf(env, 'OTEL_SDK_DISABLED', BOOLEAN, warn) === 'true') return false;
  const exporters = exportersOf(env, warn);
  if (exporters.length > 0) return !exporters.includes('none');
  return Boolean(env.OTEL_EXPORTER_OTLP_ENDPOINT?.trim() || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT?.trim());
}
