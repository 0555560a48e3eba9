// The chart keeps the values of each recorded release. See test/releases/record.ts.

import { describe, expect, test } from 'vitest';
import { chartFacts } from '../releases/chart.ts';
import { lost, recorded, releases } from '../releases/facts.ts';
import { CHART, render } from './chart-render.ts';

describe.each(releases())('from release %s', (release) => {
  test('each value still reaches the same place', async () => {
    expect(lost(release, 'chart.txt', await chartFacts(CHART))).toEqual([]);
  });

  test('a copy of its values.yaml still renders a configuration that loads', async () => {
    const values = JSON.parse(recorded(release, 'values.json'));
    const image = { ...values.image, repository: 'weir' };
    const { config } = await render({ ...values, image, upstream: 'http://app:3000' });
    expect(await config()).toMatchObject({ pollers: 1, shutdown: { delay: 5000 } });
  });
});
