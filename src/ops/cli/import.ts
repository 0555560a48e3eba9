// `weir import`: writes a configuration from one of Spring Boot's or Tomcat's.

import type { Command } from 'commander';

interface ImportFlags {
  upstream?: string;
  profile?: string[];
}

const EPILOGUE = `
The configuration goes to standard output, and what could not be carried over to standard error.

Examples:
  weir import application.yml --profile prod --upstream http://app:8080 > weir.yaml
  weir import conf/server.xml --upstream http://127.0.0.1:8081 > weir.yaml`;

export function addImportCommand(program: Command): void {
  program
    .command('import')
    .description('turn a Spring Boot or Tomcat configuration into one for Weir')
    .argument('<file>', 'application.yml, application.properties, one of their profiles, or server.xml')
    .option(
      '-u, --upstream <url>',
      'the server to send every request to (default: the AJP connector, if any)',
    )
    .option('--profile <names>', 'Spring profiles, with commas (default: spring.profiles.active)', addNames)
    .addHelpText('after', EPILOGUE)
    .action(runImport);
}

function addNames(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...(text.match(/[^\s,]+/g) ?? [])];
}

async function runImport(file: string, flags: ImportFlags, command: Command): Promise<void> {
  const { target } = await import('../../core/config/addresses.ts');
  const { importFile } = await import('../import/import-file.ts');
  const { data: upstream, error } = target.optional().safeParse(flags.upstream);
  if (error) command.error(`error: --upstream: ${error.issues[0]?.message}`);
  const { yaml, notes } = await importFile(file, { upstream, profiles: flags.profile });
  process.stdout.write(yaml);
  for (const note of notes) console.error(note);
}
