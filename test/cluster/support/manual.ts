// Finds the Kubernetes commands in the manual and the chart's notes, and runs them as a reader would.

import { once } from 'node:events';
import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { tempDir } from '../../support/temp-dir.ts';
import { ROOT } from './images.ts';
import type { Namespace } from './namespace.ts';

export const PAGES = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter(
  (page) => page.endsWith('.md'),
);

export const read = (page: string) => readFileSync(join(ROOT, page), 'utf8');

/** Those on a line of their own, and those within a sentence that name a POD. The others there are only mentions. */
export function commandsIn(text: string): string[] {
  const commands = text.matchAll(/^(?:\$ | {2})?((?:kubectl|helm) .*)|`(kubectl [^`]*POD[^`]*)`/gm);
  return [...commands].map(([, line, inline]) => line ?? inline);
}

/** The commands of docs/kubernetes.md, by the heading above them. */
export function kubernetesCommands(): Record<string, string[]> {
  const sections = read('docs/kubernetes.md').split(/^#+ /m);
  return Object.fromEntries(sections.map((text) => [text.split('\n')[0], commandsIn(text)]));
}

/** A shell in a clone that also holds the manual's values.yaml. Resolves to what a command prints. */
export function readerOf(namespace: Namespace) {
  const folder = tempDir();
  for (const name of ['charts', 'k8s']) symlinkSync(join(ROOT, name), join(folder, name));
  writeFileSync(join(folder, 'values.yaml'), /```yaml\n(.*?)```/s.exec(read('docs/kubernetes.md'))![1]);
  const shell = (line: string) => ['bash', '-o', 'pipefail', '-ec', `cd '${folder}'; ${line}`];

  /** A port-forward never ends, so it gives the page at its port instead. */
  async function forward(command: string): Promise<string> {
    const child = namespace.start(...shell(`exec ${command}`));
    const exited = once(child, 'exit');
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
    await expect.poll(() => output, { timeout: 30_000, interval: 100 }).toContain('Forwarding from');
    const [, address] = /Forwarding from (\S+)/.exec(output)!;
    const page = await namespace.run('curl', '--silent', '--fail', '--noproxy', '*', `http://${address}/`);
    child.kill();
    await exited;
    return page;
  }

  async function run(written: string): Promise<string> {
    const command = written.includes('POD')
      ? written.replace('POD', (await namespace.pods())[0].metadata.name)
      : written;
    return command.includes(' port-forward ') ? forward(command) : namespace.run(...shell(command));
  }

  return async (commands: string[]): Promise<string[]> => {
    expect(commands).not.toEqual([]);
    const outputs = [];
    for (const command of commands) outputs.push(await run(command));
    return outputs;
  };
}
