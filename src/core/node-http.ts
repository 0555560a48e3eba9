// What Weir uses of `node:http`. An `import` reads all of a module's exports, and its WebSocket loads the whole of
// undici, which costs a thread about 10 MB.

export const { Agent, createServer, request, ServerResponse, STATUS_CODES }: typeof import('node:http') =
  process.getBuiltinModule('node:http');
