// Builds a tracer provider that is Weir's alone, from the OTEL_* variables. NodeSDK hands its provider out only as the
// global one, which belongs to the program or to preloaded instrumentation. So this calls the functions that NodeSDK is
// made of. The package's index leaves them out: check their paths when its pinned version changes.
// The build bundles this file and the SDK into tracing.js: see scripts/bundle-libraries.js.

import { DiagConsoleLogger, diag, type Tracer } from '@opentelemetry/api';
import { diagLogLevelFromString, setGlobalErrorHandler } from '@opentelemetry/core';
import {
  defaultResource,
  detectResources,
  envDetector,
  hostDetector,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import { createSpanLimitsFromEnv } from '@opentelemetry/sdk-node/build/src/create-from-env.js';
import {
  getResourceDetectorsFromEnv,
  getSpanProcessorsFromEnv,
} from '@opentelemetry/sdk-node/build/src/utils.js';
import { AlwaysOnSampler, type IdGenerator, TracerProvider } from '@opentelemetry/sdk-trace';
import { ATTR_SERVICE_NAME } from '@opentelemetry/semantic-conventions';
import type { Logger } from 'pino';
import { finishesWithin, now } from '../../core/clock.ts';
import { sdkChoices } from './environment.ts';

/** Less than the main thread waits for a poller to stop. */
const MAX_FLUSH_WAIT = 1500;
const WARNING_INTERVAL = 60_000;

interface Sdk {
  tracer: Tracer;
  /** Sends the last spans. */
  stop: () => Promise<void>;
}

export function startSdk(idGenerator: IdGenerator, log: Logger): Sdk {
  const choices = sdkChoices(process.env, (message) => log.warn(message));
  const provider = withVariables(choices, () => createProvider(idGenerator));
  warnOfFailedExports(log);
  return {
    tracer: provider.getTracer('weir'),
    async stop(): Promise<void> {
      if (!(await finishesWithin(MAX_FLUSH_WAIT, provider.shutdown())))
        log.warn('the last spans were not exported');
    },
  };
}

function createProvider(idGenerator: IdGenerator): TracerProvider {
  const { OTEL_LOG_LEVEL, OTEL_NODE_RESOURCE_DETECTORS } = process.env;
  if (OTEL_LOG_LEVEL) {
    const logLevel = diagLogLevelFromString(OTEL_LOG_LEVEL);
    diag.setLogger(new DiagConsoleLogger(), { logLevel, suppressOverrideMessage: true });
  }
  // The SDK's default also has the process detector, which would export the command line.
  const detectors = OTEL_NODE_RESOURCE_DETECTORS
    ? getResourceDetectorsFromEnv()
    : [hostDetector, envDetector];
  return new TracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes({ [ATTR_SERVICE_NAME]: 'weir' }))
      .merge(detectResources({ detectors })),
    idGenerator,
    // Only requests that are already sampled reach the SDK.
    sampler: new AlwaysOnSampler(),
    spanLimits: createSpanLimitsFromEnv(),
    spanProcessors: getSpanProcessorsFromEnv(undefined),
  });
}

/** The SDK reads only `process.env`, which users' modules must find as it was. */
function withVariables<Result>(variables: Record<string, string>, run: () => Result): Result {
  const given = Object.entries(process.env).filter(([name]) => Object.hasOwn(variables, name));
  for (const [name] of given) process.env[name] = variables[name];
  try {
    return run();
  } finally {
    Object.assign(process.env, Object.fromEntries(given));
  }
}

function warnOfFailedExports(log: Logger): void {
  let quietUntil = 0;
  setGlobalErrorHandler((error) => {
    if (now() < quietUntil) return;
    quietUntil = now() + WARNING_INTERVAL;
    const cause = typeof error === 'string' ? error : error.message || error.code;
    log.warn({ cause }, 'spans could not be exported');
  });
}
