/** A message that breaks HTTP or a limit. `status` answers it when it is a request. */
export class ProtocolError extends Error {
  readonly status: ProtocolStatus;

  constructor(message: string, status: ProtocolStatus = 400) {
    super(message);
    this.status = status;
  }
}

export type ProtocolStatus = 400 | 414 | 431 | 501 | 505;
