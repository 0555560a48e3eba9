/** A request that could not be carried out. The status is the one that the admin API answers with. */
export class ControlError extends Error {
  override readonly name = 'ControlError';
  readonly statusCode: number;

  constructor(statusCode: number, message: string) {
    super(message);
    this.statusCode = statusCode;
  }
}

/** A start that failed for a reason which the operator can act on. The message is one line. */
export class StartError extends Error {
  override readonly name = 'StartError';
  readonly exitCode: 1 | 2;

  constructor(message: string, exitCode: 1 | 2 = 1) {
    super(message);
    this.exitCode = exitCode;
  }
}

/** Unlike any other refusal, it comes after the change has been made. */
export class UnconfirmedError extends ControlError {
  constructor() {
    super(504, 'the change is kept, but a stuck poller has not taken it yet');
  }
}
