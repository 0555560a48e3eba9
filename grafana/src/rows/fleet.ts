// Rollouts, partitions, tunings and reloads: what changed when a graph above did.

import { graph, type Row } from '../panels.ts';
import { select, total } from '../promql.ts';

export const FLEET: Row = {
  title: 'Fleet',
  lines: [
    [
      graph({
        title: 'Pods by state',
        description: 'A rollout or a scale-down shows as pods that stop and drain.',
        series: { '{{state}}': total('weir_lifecycle_state', 'state') },
      }).decimals(0),
      graph({
        title: 'Pods by version',
        description: 'The versions of Weir that are running.',
        series: { '{{version}}': total('weir_build_info', 'version') },
      }).decimals(0),
    ],
    [
      graph({
        title: 'Contact between pods',
        description: 'A pod that is cut off from most of its peers limits upstreams by itself.',
        series: {
          'pods cut off': `sum(1 - min by (pod) (${select('weir_upstream_in_touch')}))`,
          'most peers that one pod misses': `max(${select('weir_fleet_peers')} - ${select('weir_fleet_peers_reachable')})`,
        },
      }).decimals(0),
      graph({
        title: 'Configuration',
        description: 'Tuned keys on the pod that has the most, and states that someone should undo.',
        series: {
          overrides: `max(${select('weir_config_overrides')})`,
          'paused connectors': total('weir_connector_paused'),
          'pods whose reload failed': `sum(1 - ${select('weir_config_last_reload_successful')})`,
        },
      }).decimals(0),
    ],
  ],
};
