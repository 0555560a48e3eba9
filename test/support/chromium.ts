// Starts the machine's own Chromium.

import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { cleanUp } from './cleanup.ts';

export async function launchChromium() {
  const executablePath = execFileSync('sh', ['-c', 'command -v chromium || echo "chromium is not on PATH"'])
    .toString()
    .trim();
  const browser = await chromium.launch({ executablePath });
  cleanUp(() => browser.close());
  return browser;
}
