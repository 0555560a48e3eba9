/**
 * A message that breaks HTTP or a limit. `status` answers it when it is a request.
 * Its text may be logged, so it says where the fault is and quotes nothing that the peer sent.
 */
export class ProtocolError extends Error {
  readonly status: ProtocolStatus;

  constructor(message: string, status: ProtocolStatus = 400) {
    super(message);
    this.status = status;
  }
}

export type ProtocolStatus = 400 | 414 | 431 | 501 | 505;

export function lineName(index: number, isInHead: boolean): string {
  return `Line ${index + 1} of the ${isInHead ? 'head' : 'trailers'}`;
}
