// Lays the rows out as one dashboard. `npm run generate` writes it to grafana/dashboards and the chart.

import {
  type Dashboard,
  DashboardBuilder,
  DashboardCursorSync,
  RowBuilder,
} from '@grafana/grafana-foundation-sdk/dashboard';
import { CANARIES } from './rows/canaries.ts';
import { FLEET } from './rows/fleet.ts';
import { FULLNESS } from './rows/fullness.ts';
import { LIMITS } from './rows/limits.ts';
import { POLLERS } from './rows/pollers.ts';
import { ROUTES } from './rows/routes.ts';
import { UPSTREAMS } from './rows/upstreams.ts';
import { VARIABLES } from './variables.ts';

const GRID_WIDTH = 24;

export function dashboard(): Dashboard {
  const builder = new DashboardBuilder('Weir')
    .uid('weir')
    .description('How full a fleet of Weir gateways is, where requests wait, and the limits in force.')
    .tags(['weir'])
    .time({ from: 'now-30m', to: 'now' })
    .refresh('10s')
    .tooltip(DashboardCursorSync.Crosshair)
    .variables(VARIABLES);

  let id = 0;
  for (const { title, lines } of [FULLNESS, ROUTES, CANARIES, UPSTREAMS, POLLERS, LIMITS, FLEET]) {
    builder.withRow(new RowBuilder(title).id(++id));
    for (const line of lines) {
      for (const panel of line) builder.withPanel(panel.id(++id).span(GRID_WIDTH / line.length));
    }
  }
  return builder.build();
}
