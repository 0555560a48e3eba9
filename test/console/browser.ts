// Opens the console in Chromium. Whatever a test does, it fails on a script error, a breach of the policy or an outside request.

import { expect } from 'vitest';
import { launchChromium } from '../support/chromium.ts';
import { cleanUp } from '../support/cleanup.ts';

export async function startBrowser() {
  const browser = await launchChromium();

  return async function openConsole(gateway, options = {}) {
    const { url } = gateway.addresses.admin;
    const page = await browser.newPage({ viewport: { width: 1366, height: 800 }, ...options });
    const offences: string[] = [];
    page.setDefaultTimeout(15_000);
    page.on('pageerror', (error) => offences.push(error.message));
    page.on('request', (request) => request.url().startsWith(`${url}/`) || offences.push(request.url()));
    await page.exposeFunction('reportViolation', (directive) => offences.push(directive));
    await page.addInitScript(() =>
      addEventListener('securitypolicyviolation', (event) => reportViolation(event.violatedDirective)),
    );
    cleanUp(async () => {
      await page.close();
      expect(offences).toEqual([]);
    });
    await page.goto(url);

    const region = (name: string) => page.getByRole('region', { name, exact: true });
    return {
      page,
      offences,
      region,
      stage: (name: string) => page.getByRole('listitem', { name, exact: true }),
      row: (key: string) =>
        region('Limits')
          .getByRole('row')
          .filter({ has: page.getByRole('rowheader').filter({ hasText: key }) }),
      async edit(key: string, value: string) {
        await region('Limits')
          .getByRole('button', { name: `Edit ${key}` })
          .click();
        const field = page.getByRole('textbox', { name: key });
        await field.fill(value);
        return field;
      },
    };
  };
}

/** Waits for the text of a part of the page, as it is laid out. */
export function textOf(locator) {
  return expect.poll(async () => (await locator.allInnerTexts()).join(' ').replace(/\s+/g, ' '), {
    interval: 100,
    timeout: 20_000,
  });
}
