// The server's side of AJP, as latin1 text. It shares no code with Weir's codec, so it can judge it.

const int = (value: number) => String.fromCharCode(value >> 8, value & 0xff);
const str = (text: string) => `${int(text.length)}${text}\0`;
export const packet = (payload: string) => `AB${int(payload.length)}${payload}`;

export const PONG = packet('\x09');
export const headers = (status: number, fields: [name: string | number, value: string][] = []) =>
  packet(
    `\x04${int(status)}${str(String(status))}${int(fields.length)}${fields
      .map(([name, value]) => (typeof name === 'number' ? int(name) : str(name)) + str(value))
      .join('')}`,
  );
export const bodyChunk = (data: string) => packet(`\x03${str(data)}`);
export const wantBody = (length = 8186) => packet(`\x06${int(length)}`);
export const end = (isReusable = true) => packet(`\x05${isReusable ? '\x01' : '\x00'}`);
export const answer = (body = 'ok') =>
  headers(200, [[0xa003, String(body.length)]]) + bodyChunk(body) + end();

const METHODS = ['', 'OPTIONS', 'GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'TRACE'];
const NAMES = (
  ' accept accept-charset accept-encoding accept-language authorization connection content-type' +
  ' content-length cookie cookie2 host pragma referer user-agent'
).split(' ');
const ATTRIBUTES = { 5: 'query', 7: 'certificate', 8: 'cipher', 11: 'keySize', 12: 'secret', 13: 'method' };

/** Reads the payload of a forward request as Tomcat does, and throws at anything left over. */
export function readRequest(payload: string) {
  let at = 0;
  const byte = () => {
    if (at >= payload.length) throw new Error('the request is cut short');
    return payload.charCodeAt(at++);
  };
  const integer = () => byte() * 256 + byte();
  const string = (length = integer()) => {
    at += length;
    if (byte() !== 0) throw new Error('a string has no terminator');
    return payload.slice(at - 1 - length, at - 1);
  };
  if (byte() !== 2) throw new Error('not a forward request');
  const code = byte();
  const [protocol, path, address, , serverName] = [string(), string(), string(), string(), string()];
  const [serverPort, isSecure] = [integer(), byte() === 1];
  const fields = Array.from({ length: integer() }, () => {
    const first = integer();
    return [first >> 8 === 0xa0 ? NAMES[first & 0xff] : string(first).toLowerCase(), string()];
  });
  const attributes = {};
  for (let kind = byte(); kind !== 0xff; kind = byte())
    attributes[kind === 10 ? string() : (ATTRIBUTES[kind] ?? kind)] = kind === 11 ? integer() : string();
  if (at !== payload.length) throw new Error('bytes follow the request');
  const method = METHODS[code] ?? attributes.method;
  return { method, protocol, path, address, serverName, serverPort, isSecure, fields, attributes };
}
