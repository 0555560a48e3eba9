// Schemas for the places that Weir listens on, trusts and connects to.

import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { z } from 'zod';
import { isIPv6 } from '../endpoint.ts';
import { quote } from './config-error.ts';
import { refuse, type Text } from './values.ts';

/** Lower-case ASCII without a final dot, or undefined for text that is no DNS name or IPv4 address. */
function readHostName(text: string): string | undefined {
  if (/[/\\?#]/.test(text)) return undefined; // domainToASCII would drop the rest in silence
  const name = domainToASCII(text).replace(/\.$/, '');
  return /^[\w-]+(\.[\w-]+)*$/.test(name) ? name : undefined;
}

function readIPv6(text: string): string | undefined {
  const address = text.replace(/^\[(.*)\]$/, '$1');
  return isIPv6(address) ? URL.parse(`http://[${address}]`)?.hostname.slice(1, -1) : undefined;
}

/** `::` means every address. A Linux kernel without IPv6 cannot bind it, and has only those of IPv4. */
function bindable(address: string | undefined): string | undefined {
  if (address !== '::') return address;
  return existsSync('/proc/net/dev') && !existsSync('/proc/net/if_inet6') ? '0.0.0.0' : address;
}

export const listenHost: Text = z
  .string()
  .trim()
  .transform(
    (text, context) =>
      bindable(readIPv6(text)) ??
      readHostName(text) ??
      refuse(context, `expected an IP address or a host name, with no port; got ${quote(text)}`),
  );

function readHostPattern(text: string, context: z.RefinementCtx): string {
  const ipv6 = readIPv6(text);
  if (ipv6 !== undefined) return `[${ipv6}]`;
  const wildcard = text.startsWith('*.') ? '*.' : '';
  const name = readHostName(text.slice(wildcard.length));
  if (name !== undefined) return wildcard + name;
  return refuse(
    context,
    `expected a name such as example.com or *.example.com, with no scheme or port; got ${quote(text)}`,
  );
}

export const hostPattern: Text = z.string().trim().transform(readHostPattern);

export const hostPatternOrRest: Text = z
  .string()
  .trim()
  .transform((text, context) => (text === '*' ? text : readHostPattern(text, context)));

/** What a Host header holds: a host, and perhaps a port. */
export const authority: Text = z
  .string()
  .trim()
  .transform((text, context) => {
    const [, host = '', port] = /^(\[.*\]|[^:]*)(?::(\d{1,5}))?$/.exec(text) ?? [];
    const ipv6 = readIPv6(host);
    const name = ipv6 === undefined ? readHostName(host) : `[${ipv6}]`;
    if (name !== undefined && Number(port ?? 0) <= 65535) return port ? `${name}:${port}` : name;
    return refuse(context, 'expected a host such as example.com or example.com:8080, with no scheme or path');
  });

/** Where a replica's admin server is. No message repeats the text, which may hold a secret. */
export const peerAddress: Text = z
  .string()
  .trim()
  .transform((text, context) => {
    const [, host, port] = /^(.+):(\d+)$/.exec(authority.safeParse(text).data ?? '') ?? [];
    // With its final dot, a name is not tried in the search domains.
    if (Number(port) > 0) return `${host}${text.includes('.:') ? '.' : ''}:${Number(port)}`;
    return refuse(context, 'expected a host and its admin port, such as weir-peers:9901 or "[fd00::1]:9901"');
  });

/** A lone address becomes a range of one. */
export const cidr: Text = z
  .string()
  .trim()
  .transform((text, context) => {
    const [, address = '', prefix] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
    const width = isIPv6(address) ? 128 : 32;
    const bits = Number(prefix ?? width);
    if (isIP(address) !== 0 && bits <= width) return `${address}/${bits}`;
    return refuse(context, `expected an address or a range such as 10.0.0.0/8; got ${quote(text)}`);
  });

const AJP_PORT = 8009;

/** Yields a URL's origin. No message repeats the text, which may hold a secret. */
export const target: Text = z
  .string()
  .trim()
  .transform((text, context) => {
    if (text.includes('@')) return refuse(context, 'a target cannot hold a user name or password');
    if (/^:?\d+$/.test(text)) return refuse(context, 'a target needs a host, as in 127.0.0.1:3000');
    // Only a URL of a scheme that it knows has its host put in the usual spelling.
    const ajp = /^ajp:/i.test(text) && URL.parse(text);
    const url = URL.parse(
      text.includes('://') ? text.replace(/^ajp:/i, ajp ? 'http:' : '') : `http://${text}`,
    );
    if ((url?.protocol !== 'http:' && url?.protocol !== 'https:') || url.port === '0') {
      return refuse(context, 'expected a target such as http://127.0.0.1:3000');
    }
    if (url.pathname !== '/' || url.search !== '' || url.hash !== '') {
      return refuse(context, 'a target is a host and port, with no path or query');
    }
    return ajp ? `ajp://${url.hostname}:${ajp.port || AJP_PORT}` : url.origin;
  });
