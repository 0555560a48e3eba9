// Starts the OpenTelemetry SDK for traces alone. It reads the exporter's OTEL_* variables itself.

import { setGlobalErrorHandler } from '@opentelemetry/core';
import { defaultResource, envDetector, hostDetector, resourceFromAttributes } from '@opentelemetry/resources';
import { NodeSDK } from '@opentelemetry/sdk-node';
import { AlwaysOnSampler, type IdGenerator, StackContextManager } from '@opentelemetry/sdk-trace';
import { ATTR_SERVICE_NAME } from '@opentelemetry/semantic-conventions';
import type { Logger } from 'pino';
import { now } from '../io/clock.ts';
import { finishesWithin } from '../io/deadline.ts';

/** Less than the main thread waits for a poller to stop. */
const MAX_FLUSH_WAIT = 1500;
const WARNING_INTERVAL = 60_000;

/** Returns the function that sends the last spans and stops. */
export function startSdk(idGenerator: IdGenerator, log: Logger): () => Promise<void> {
  const sdk = new NodeSDK({
    resource: defaultResource().merge(resourceFromAttributes({ [ATTR_SERVICE_NAME]: 'weir' })),
    // The default also has the process detector, which would export the command line.
    resourceDetectors: process.env.OTEL_NODE_RESOURCE_DETECTORS ? undefined : [hostDetector, envDetector],
    idGenerator,
    // Only requests that are already sampled reach the SDK.
    sampler: new AlwaysOnSampler(),
    // Parents are passed by hand. The default manager tracks async context, which slows every request.
    contextManager: new StackContextManager(),
    textMapPropagator: null,
    // Left out, each of these would start an OTLP exporter.
    metricReaders: [],
    logRecordProcessors: [],
  });
  warnOfFailedExports(log);
  sdk.start();
  return async () => {
    if (!(await finishesWithin(MAX_FLUSH_WAIT, sdk.shutdown()))) log.warn('the last spans were not exported');
  };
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
