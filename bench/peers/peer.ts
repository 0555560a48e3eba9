// What a proxy needs in order to take part. The job that each must do is in ../verify.ts.
import type { Certificate } from '../certificate.ts';

export interface Placement {
  port: number;
  /** Serve TLS 1.3 with this. */
  tls?: Certificate;
  /** Speak HTTP/2 without TLS on both sides. */
  isGrpc?: boolean;
  upstream: URL;
  /** For Weir's own process, such as a profiler's. */
  nodeFlags: string[];
}

/** Writes the proxy's configuration and returns its command line. */
export type Peer = (placement: Placement) => string[];
