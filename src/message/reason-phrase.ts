/** Not imported: that would touch every export of node:http, and load the WebSocket client into each poller. */
const { STATUS_CODES } = process.getBuiltinModule('node:http');

export function reasonPhrase(status: number): string {
  return STATUS_CODES[status] ?? '';
}
