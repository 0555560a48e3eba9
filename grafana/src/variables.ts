// The dashboard's drop-downs. Each one narrows the choices of the next.

import type { DataSourceRef } from '@grafana/grafana-foundation-sdk/common';
import {
  DatasourceVariableBuilder,
  QueryVariableBuilder,
  VariableRefresh,
  VariableSort,
} from '@grafana/grafana-foundation-sdk/dashboard';

export const DATA_SOURCE: DataSourceRef = { type: 'prometheus', uid: '$datasource' };

export const VARIABLES = [
  new DatasourceVariableBuilder('datasource').label('Data source').type('prometheus'),
  targetLabel('namespace', 'Namespace', 'weir_build_info'),
  targetLabel('job', 'Fleet', 'weir_build_info{namespace=~"$namespace"}'),
  // "All" takes in pods that start while the dashboard is open, and those with no such label.
  targetLabel('pod', 'Pod', 'weir_build_info{namespace=~"$namespace", job=~"$job"}')
    .multi(true)
    .includeAll(true)
    .allValue('.*')
    .current({ text: 'All', value: '$__all' }),
];

function targetLabel(name: string, title: string, selector: string): QueryVariableBuilder {
  const query = `label_values(${selector}, ${name})`;
  return new QueryVariableBuilder(name)
    .label(title)
    .datasource(DATA_SOURCE)
    .query(query)
    .definition(query)
    .refresh(VariableRefresh.OnTimeRangeChanged)
    .sort(VariableSort.AlphabeticalAsc);
}
