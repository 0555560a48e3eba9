// The package's public exports.

export type { BoundAddress } from './control-plane/addresses.ts';
export { ControlError, StartError } from './control-plane/errors.ts';
export type { StopOptions, StopResult } from './control-plane/lifecycle.ts';
export type { Reloaded } from './control-plane/sources/file/file-source.ts';
export type { Tuned } from './control-plane/sources/overrides/limits.ts';
export type { Status } from './control-plane/status.ts';
export { ConfigError } from './core/config/config-error.ts';
export type { Config, ConfigInput } from './core/config/schema.ts';
export type { FetchHandler } from './data-plane/handlers/module/fetch.ts';
export type {
  Valve,
  ValveAnswer,
  ValveContext,
  ValveFactory,
  ValveHeaders,
  ValveOutcome,
  ValveRequest,
  ValveResponse,
  Verdict,
} from './data-plane/valves/valve.ts';
export { type Gateway, type GatewayOptions, startGateway } from './ops/gateway.ts';
