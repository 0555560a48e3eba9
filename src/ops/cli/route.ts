// `weir route`: what a configuration file or a running gateway would do with a request.

import type { Command } from 'commander';
import type { Explanation } from '../explain/explanation.ts';
import type { Question } from '../explain/question.ts';
import { addAdminOptions, connect } from './remote/admin-options.ts';
import { print } from './remote/terminal.ts';

interface RouteOptions extends Pick<Question, 'method' | 'connector' | 'client'> {
  header?: string[];
  config?: string;
  json?: boolean;
}

const EPILOGUE = `
It sends the request nowhere. Without --config, it asks a running gateway.

Examples:
  weir route https://shop.example.com/api/cart --config weir.yaml
  weir route /api/cart -X POST -H 'X-Canary: yes' --connector https`;

export function addRouteCommand(program: Command): void {
  const command = program
    .command('route')
    .description('show which route a request would take, why, and what the upstream would get')
    .argument('<url>', 'a URL, or a path alone')
    .option('-X, --method <method>', 'the method (default: GET)')
    .option('-H, --header <header>', 'a header, as "Name: value"; may be repeated', collect)
    .option(
      '--connector <name>',
      "the connector that it comes through (default: by the URL's scheme and port)",
    )
    .option('--client <address>', 'the address that it comes from, such as a trusted proxy')
    .option('-c, --config <file>', 'read this file instead of asking a gateway')
    .option('--json', 'print JSON');
  addAdminOptions(command).addHelpText('after', EPILOGUE).action(showRoute);
}

function collect(header: string, earlier: string[] = []): string[] {
  return [...earlier, header];
}

async function showRoute(url: string, options: RouteOptions, command: Command): Promise<void> {
  const { method, header, connector, client, config, json } = options;
  if (config !== undefined && command.getOptionValueSource('admin') === 'cli')
    command.error('error: give either --config or --admin');
  const { checkQuestion } = await import('../explain/question.ts');
  const question = checkQuestion({ url, method, headers: header, connector, client });
  const explanation =
    config === undefined ? await askGateway(question, command) : await askFile(question, config);
  const { routeReport } = await import('../explain/report.ts');
  print(json ? JSON.stringify(explanation, null, 2).split('\n') : routeReport(explanation));
}

async function askGateway(question: Question, command: Command): Promise<Explanation> {
  const admin = await connect(command);
  return admin.call<Explanation>('POST', '/v1/route', {
    body: question,
    expect: ['connector', 'destinations'],
  });
}

async function askFile(question: Question, file: string): Promise<Explanation> {
  const { loadConfigFile } = await import('../../control-plane/sources/file/load.ts');
  const { origins } = await import('../../control-plane/sources/file/read-text.ts');
  const { withoutSecrets } = await import('../../control-plane/model/changes.ts');
  const { explain } = await import('../explain/explain.ts');
  const config = await loadConfigFile(file);
  const { fromEnvironment } = origins.get(config)!;
  return explain(question, { config, withoutSecrets: (part) => withoutSecrets(part, fromEnvironment) });
}
