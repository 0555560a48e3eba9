// The handles beneath Node's sockets. This is the only file that names their undocumented parts.

import { type Server, Socket } from 'node:net';
import { isTls } from '../../core/tls.ts';

/** Follows a write or a shutdown that could not finish at once. A negative status is an error. */
export interface HandleRequest {
  oncomplete(status: number): void;
  /** Keeps the bytes of a write alive. */
  buffer?: Buffer;
}

/** One TCP connection in libuv. Methods that return a number return 0, or a negative error. */
export interface TcpHandle {
  /** Negative on Windows. */
  readonly fd: number;
  /** The bytes that wait for the kernel to take them. */
  readonly writeQueueSize: number;
  onread(): void;
  useUserBuffer(buffer: Buffer): void;
  readStart(): number;
  readStop(): number;
  writeLatin1String(request: HandleRequest, text: string): number;
  writeBuffer(request: HandleRequest, bytes: Buffer): number;
  shutdown(request: HandleRequest): number;
  getpeername(into: { address?: string; port?: number }): number;
  setNoDelay(isOn: boolean): number;
  reset(): number;
  close(): void;
}

export interface StreamBinding {
  WriteWrap: new () => HandleRequest;
  ShutdownWrap: new () => HandleRequest;
  /** Where a handle leaves the results of its latest read and write, at the two indexes below. */
  streamBaseState: Int32Array;
  kReadBytesOrError: number;
  kLastWriteWasAsync: number;
}

interface ListeningHandle extends Pick<TcpHandle, 'setNoDelay'> {
  onconnection(status: number, accepted?: TcpHandle): void;
}

interface WithHandle<Handle = TcpHandle> {
  _handle: Handle | null;
}

/** What it takes to drive a handle without a socket. Node withholds it under `--permission`. */
export const streamBinding: StreamBinding | undefined = findStreamBinding();

function findStreamBinding(): StreamBinding | undefined {
  try {
    const binding = (process as unknown as { binding(name: string): StreamBinding }).binding('stream_wrap');
    const { WriteWrap, ShutdownWrap, streamBaseState, kReadBytesOrError, kLastWriteWasAsync } = binding;
    const parts = { WriteWrap, ShutdownWrap, streamBaseState, kReadBytesOrError, kLastWriteWasAsync };
    return Object.values(parts).includes(undefined!) ? undefined : parts;
  } catch {
    return undefined;
  }
}

/** Has a listening server give out bare handles, unread and with Nagle's algorithm off, in place of sockets. */
export function acceptHandles(server: Server, onAccept: (handle: TcpHandle) => void): void {
  const listening = (server as unknown as WithHandle<ListeningHandle>)._handle!;
  const reportFailure = listening.onconnection.bind(listening);
  // On Linux a connection inherits the option, which saves a system call.
  const isInherited = process.platform === 'linux' && listening.setNoDelay(true) === 0;
  listening.onconnection = (status, accepted): void => {
    if (!isInherited) accepted?.setNoDelay(true);
    if (accepted) onAccept(accepted);
    else reportFailure(status);
  };
}

/** A socket that is paused, and stays open for writing after the peer's FIN. */
export function socketOver(handle: TcpHandle): Socket {
  const options: object = { handle, allowHalfOpen: true, pauseOnCreate: true };
  return new Socket(options).on('error', () => {}); // its close follows
}

/** Ends a connected, plain socket, and leaves its connection open. */
export function takeHandle(socket: Socket): TcpHandle {
  const handle = (socket as unknown as WithHandle)._handle!;
  (socket as unknown as WithHandle)._handle = null;
  socket.destroy();
  return handle;
}

/** The TCP socket itself, or the one beneath a server's TLS socket. */
export function transportOf(socket: Socket): Socket {
  return isTls(socket) ? (socket as unknown as { _parent: Socket })._parent : socket;
}

/** Unlike a close, this also drops what the kernel has yet to send. */
export function resetSocket(socket: Socket): void {
  // libuv refuses a reset during a shutdown, and Node then never closes the handle.
  const isShutting = socket.writableEnded && !socket.writableFinished && socket.writableLength === 0;
  if (!isShutting && !socket.destroyed) transportOf(socket).resetAndDestroy();
  else socket.destroy();
}

/** Negative if there is none, or no longer one. */
export function descriptorOf(socket: Socket): number {
  return (socket as unknown as WithHandle)._handle?.fd ?? -1;
}

/**
 * Gives text to the handle of an open TLS socket, past its stream. Until `onWritten`, nothing else may be written
 * to the socket: Node aborts at a second write.
 */
export function writePastStream(socket: Socket, text: string, onWritten: (status: number) => void): void {
  const request = new streamBinding!.WriteWrap();
  request.oncomplete = onWritten;
  const status = (socket as unknown as WithHandle)._handle!.writeLatin1String(request, text);
  if (status !== 0) onWritten(status);
}

/** The private keys under which a socket keeps the two parts of its `onread` option. */
let onreadKeys: (symbol | undefined)[] | undefined;

/** Does to an existing socket what the `onread` option would have, and says whether it could. */
export function tryReadInto(socket: Socket, buffer: Buffer, callback: (length: number) => void): boolean {
  onreadKeys ??= ['kBuffer', 'kBufferCb'].map((name) =>
    Object.getOwnPropertySymbols(socket).find(({ description }) => description === name),
  );
  const [bufferKey, callbackKey] = onreadKeys;
  const handle = (socket as unknown as WithHandle)._handle;
  if (!bufferKey || !callbackKey || !handle?.useUserBuffer) return false;
  handle.useUserBuffer(buffer);
  Object.assign(socket, { [bufferKey]: buffer, [callbackKey]: callback });
  if (streamBinding) readPastStream(socket, handle, callback);
  return true;
}

/** Leaves only ends and errors to the socket. */
function readPastStream(socket: Socket, handle: TcpHandle, callback: (length: number) => void): void {
  const { streamBaseState, kReadBytesOrError } = streamBinding!;
  const tellSocket = handle.onread;
  handle.onread = (): void => {
    const result = streamBaseState[kReadBytesOrError]!;
    if (result > 0 && !socket.destroyed) callback(result);
    else tellSocket.call(handle);
  };
}
