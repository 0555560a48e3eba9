// Certificates and keys as the main thread hands them to the pollers: PEM text that has been checked.

export interface KeyPair {
  cert: string;
  key: string;
}

export interface ServerCredentials {
  /** The first serves clients that ask for no name, or for one that none covers. */
  pairs: KeyPair[];
  clientCa: string | undefined;
}

export interface ClientCredentials extends Partial<KeyPair> {
  ca: string | undefined;
  serverName: string | undefined;
  verify: boolean;
}
