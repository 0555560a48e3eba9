// Runs a `weir` command that ends by itself.

import { WeirProcess } from '../support/cli.ts';

export async function run(args: string[], env: NodeJS.ProcessEnv = {}) {
  const weir = new WeirProcess(args, env);
  const code = await weir.exited;
  return { code, stdout: weir.stdout, stderr: weir.stderr };
}
