// The flags and variables by which a command finds a running gateway.

import { type Command, InvalidArgumentError, Option } from 'commander';
import type { AdminClient } from './admin-client.ts';

const DEFAULT_HOST = '127.0.0.1';
const DEFAULT_PORT = '9901';
const DEFAULT_URL = `http://${DEFAULT_HOST}:${DEFAULT_PORT}`;
const DEFAULT_TIMEOUT_SECONDS = 10;
const MAX_TIMEOUT_SECONDS = 3600;

interface AdminOptions {
  admin: string;
  tokenFile?: string;
  timeout: number;
}

export function addAdminOptions(command: Command): Command {
  return command
    .addOption(
      new Option('-a, --admin <url>', 'the admin server, as a URL, host:port or port')
        .env('WEIR_ADMIN_URL')
        .default(DEFAULT_URL),
    )
    .option('--token-file <file>', 'a file that holds the admin token (default: WEIR_ADMIN_TOKEN)')
    .option('--timeout <seconds>', 'how long to wait for an answer', readSeconds, DEFAULT_TIMEOUT_SECONDS);
}

export async function connect(command: Command): Promise<AdminClient> {
  const { admin, tokenFile, timeout } = command.opts<AdminOptions>();
  const url = readUrl(admin.trim() || DEFAULT_URL, command);
  const token = await readToken(tokenFile, command);
  const { AdminClient } = await import('./admin-client.ts');
  return new AdminClient({ url, token, timeoutMs: Math.ceil(timeout * 1000) });
}

/** Its complaints do not quote the text, which may hold a password. */
function readUrl(text: string, command: Command): string {
  const source = command.getOptionValueSource('admin') === 'env' ? 'WEIR_ADMIN_URL' : '--admin';
  const url = URL.parse(text.includes('://') ? text : `http://${withDefaults(text)}`);
  if (!url || !/^https?:$/.test(url.protocol) || url.search) {
    command.error(`error: ${source}: expected an address such as ${DEFAULT_URL}`);
  }
  if (url.username || url.password) command.error(`error: ${source} cannot hold a user name or password`);
  return url.origin + url.pathname.replace(/\/+$/, '');
}

function withDefaults(address: string): string {
  if (/^:?\d+$/.test(address)) return `${DEFAULT_HOST}:${address.replace(':', '')}`;
  return /:\d+$|\//.test(address) ? address : `${address}:${DEFAULT_PORT}`;
}

async function readToken(file: string | undefined, command: Command): Promise<string | undefined> {
  const { readText } = await import('../../../control-plane/sources/file/read-text.ts');
  const token = (file === undefined ? process.env.WEIR_ADMIN_TOKEN : await readText(file))?.trim();
  if (!token && file === undefined) return undefined;
  if (token && /^[ -~]+$/.test(token)) return token;
  command.error(`error: ${file ?? 'WEIR_ADMIN_TOKEN'} must hold the token as one line of printable ASCII`);
}

function readSeconds(text: string): number {
  const seconds = Number(text.replace(/s$/, ''));
  if (seconds > 0 && seconds <= MAX_TIMEOUT_SECONDS) return seconds;
  throw new InvalidArgumentError(`Expected a number of seconds above 0, at most ${MAX_TIMEOUT_SECONDS}.`);
}
