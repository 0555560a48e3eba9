// The package's public exports.

export { ConfigError } from './config/config-error.ts';
export type { Config, ConfigInput } from './config/schema.ts';
export type { BoundAddress } from './control/addresses.ts';
export type { StopOptions, StopResult } from './control/lifecycle.ts';
export { StartError } from './control/start-error.ts';
export type { Status } from './control/status.ts';
export { type Gateway, startGateway } from './gateway.ts';
