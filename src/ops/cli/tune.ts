// `weir tune`: changes the limits of a running gateway.

import { type Command, Option } from 'commander';
import type { Tuned } from '../../control-plane/sources/overrides/limits.ts';
import type { Setting } from '../../core/config/key-paths.ts';
import { showValue } from '../../core/config/show-values.ts';
import { addAdminOptions, connect } from './remote/admin-options.ts';
import { print, showChange } from './remote/terminal.ts';

interface TuneOptions {
  ttl?: string;
  reset?: boolean;
  local?: boolean;
}

const KEY = /^[\w-]+(\.[\w:-]+)*$/;
const WORDS: ReadonlyMap<string, unknown> = new Map<string, unknown>([
  ['true', true],
  ['false', false],
  ['unlimited', -1],
]);
const EXAMPLE = 'executor.maxThreads=400';
const EPILOGUE = `
Examples:
  weir tune ${EXAMPLE}
  weir tune upstreams.app.maxConcurrency=50 executor.queueTimeout=2s
  weir tune log.level=debug --ttl 10m
  weir tune --local executor.maxThreads=50
  weir tune --reset executor.maxThreads
  weir tune --reset

Keys and values are those of the configuration file. All of them change, or none.`;

export function addTuneCommand(program: Command): void {
  const command = program
    .command('tune')
    .description('change limits and timeouts in a running gateway')
    .argument('[settings...]', 'each as KEY=VALUE; with --reset, as KEY')
    .option('--ttl <duration>', 'revert after this long, such as 10m')
    .option('--local', 'in a fleet, change this replica alone')
    .addOption(new Option('--reset', 'return the named keys, or all, to the configuration').conflicts('ttl'));
  addAdminOptions(command).addHelpText('after', EPILOGUE).action(tune);
}

async function tune(words: string[], { ttl, reset, local }: TuneOptions, command: Command): Promise<void> {
  if (words.length === 0 && !reset) command.error(`error: give a setting such as ${EXAMPLE}, or --reset`);
  const settings = words.map((word) => (reset ? readKey(word, command) : readSetting(word, command)));
  const keys = settings.map(([key]) => key);
  refuseOverlaps(keys, command);
  const query = new URLSearchParams(local ? { scope: 'local' } : {});
  if (ttl !== undefined) query.set('ttl', `${await readTtl(ttl, command)}ms`);

  const admin = await connect(command);
  const { flatten, nest } = await import('../../core/config/key-paths.ts');
  const body = settings.length > 0 ? nest(settings) : undefined;
  const answer = await admin.call<Tuned>(
    body ? 'PATCH' : 'DELETE',
    `/v1/limits${query.size > 0 ? `?${query}` : ''}`,
    {
      body,
      expect: ['changes', 'effective', 'expires'],
    },
  );
  const named = flatten(answer.effective).filter(([key]) => keys.includes(key));
  const ownKeys = flatten(answer.local?.overrides ?? {}).map(([key]) => key);
  print([...report(named, answer), ...reach(answer, ownKeys)]);
}

/** A merge patch drops an override by setting it to null. */
function readKey(word: string, command: Command): Setting {
  if (!KEY.test(word)) command.error(`error: --reset takes keys such as executor.maxThreads; got '${word}'`);
  return [word, null];
}

function readSetting(word: string, command: Command): Setting {
  const [, key = '', text = ''] = word.match(/^(.*?)=(.+)$/) ?? [];
  if (!KEY.test(key)) command.error(`error: expected KEY=VALUE, such as ${EXAMPLE}; got '${word}'`);
  return [key, WORDS.get(text) ?? (/^-?\d{1,15}$/.test(text) ? Number(text) : text)];
}

function refuseOverlaps(keys: string[], command: Command): void {
  const repeated = keys.find((key, index) =>
    keys.some((other, otherIndex) => index !== otherIndex && `${other}.`.startsWith(`${key}.`)),
  );
  if (repeated) command.error(`error: ${repeated} is given more than once`);
}

async function readTtl(text: string, command: Command): Promise<number> {
  const { duration } = await import('../../core/config/quantities.ts');
  const { data, error } = duration({ min: 1 }).safeParse(text);
  if (error) command.error(`error: --ttl: ${error.issues[0]?.message}`);
  return data;
}

function report(named: Setting[], answer: Tuned): string[] {
  const { changes, scope, local } = answer;
  const { expires } = (scope === 'local' && local) || answer;
  const until = (key: string): string => (expires[key] ? `, until ${expires[key]}` : '');
  const unchanged = named.filter(([key]) => !changes.some((change) => change.key === key));
  const lines = [
    ...changes.map((change) => showChange(change) + until(change.key)),
    ...unchanged.map(([key, value]) => `${key}: stays ${showValue(key, value)}${until(key)}`),
  ];
  return lines.length > 0 ? lines : ['No limit changed.'];
}

/** Says nothing outside a fleet, where there is no choice. */
function reach({ scope, local }: Tuned, ownKeys: string[]): string[] {
  if (!local) return [];
  if (scope === 'local') return ['This applies to this replica only.'];
  const kept = ownKeys.length > 0 ? [`This replica keeps its local overrides of ${ownKeys.join(', ')}.`] : [];
  return ['This applies to every replica.', ...kept];
}
