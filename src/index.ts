// The package's public exports.

export { ConfigError } from './config/config-error.ts';
export type { Config, ConfigInput } from './config/schema.ts';
export type { BoundAddress } from './control/addresses.ts';
export type { ControlStatus as Status, Reloaded, Tuned } from './control/control.ts';
export { ControlError } from './control/control-error.ts';
export type { StopOptions, StopResult } from './control/lifecycle.ts';
export { StartError } from './control/start-error.ts';
export { type Gateway, type GatewayOptions, startGateway } from './gateway.ts';
export type { FetchHandler } from './handlers/module/fetch.ts';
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
} from './valves/valve.ts';
