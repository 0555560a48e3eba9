// Writes to handles. Small writes wait for the end of the turn, where all the text is made ready first and then
// written in one tight loop, for the reason that reads are batched. That serves about 3% more requests.

import { type HandleRequest, type StreamBinding, streamBinding, type TcpHandle } from './raw-socket.ts';
import { atTurnEnd, type TurnTask } from './turn.ts';

export type OwnedHandle<Owner = Sender> = TcpHandle & { wrapper: Owner };

export interface Sender {
  readonly handle: OwnedHandle;
  /** Hands over the text that has gathered. */
  takeJoined(): string;
  /** The kernel did not take everything. `request` will tell when the rest has left. */
  onWriteWaits(request: HandleRequest): void;
  onWriteError(): void;
}

const { WriteWrap, streamBaseState, kLastWriteWasAsync } = (streamBinding ?? {}) as StreamBinding;

const dispatch: TurnTask = { onTurnEnd: sendAll };
const discarded = new Uint8Array(1);
let senders: Sender[] = [];
/** A write that finishes at once leaves its request unused, so one serves until a write has to wait. */
let request: HandleRequest = streamBinding! && new WriteWrap();

export function sendAtTurnEnd(sender: Sender): void {
  if (senders.push(sender) === 1) atTurnEnd(dispatch);
}

export function sendText(handle: OwnedHandle, text: string): void {
  const status = handle.writeLatin1String(request, text);
  if (isUnfinished(status)) report(handle.wrapper, status);
}

/** The handle keeps `bytes` until they have left. */
export function sendBytes(handle: OwnedHandle, bytes: Buffer): void {
  const status = handle.writeBuffer(request, bytes);
  if (!isUnfinished(status)) return;
  request.buffer = bytes;
  report(handle.wrapper, status);
}

function sendAll(): void {
  const handles: OwnedHandle[] = [];
  const texts: string[] = [];
  for (const sender of senders) {
    const text = sender.takeJoined();
    if (text === '') continue;
    flatten(text);
    handles.push(sender.handle);
    texts.push(text);
  }
  senders = [];
  sendEach(handles, texts);
}

/** V8 keeps a concatenation as a tree until a character is read, and optimises away a read that goes nowhere. */
function flatten(text: string): void {
  discarded[0] = text.charCodeAt(0);
}

function sendEach(handles: OwnedHandle[], texts: string[]): void {
  for (let index = 0; index < handles.length; index++) sendText(handles[index]!, texts[index]!);
}

function isUnfinished(status: number): boolean {
  return status !== 0 || streamBaseState[kLastWriteWasAsync] !== 0;
}

function report(sender: Sender, status: number): void {
  const used = request;
  request = new WriteWrap();
  if (status === 0) sender.onWriteWaits(used);
  else sender.onWriteError();
}
