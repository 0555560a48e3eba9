// The two kinds of panel, so that the rows say only what they show.

import {
  BigValueColorMode,
  BigValueGraphMode,
  LegendDisplayMode,
  LegendPlacement,
  ReduceDataOptionsBuilder,
  SortOrder,
  TooltipDisplayMode,
  VisibilityMode,
  VizLegendOptionsBuilder,
  VizTooltipOptionsBuilder,
} from '@grafana/grafana-foundation-sdk/common';
import {
  type DynamicConfigValue,
  FieldColorBuilder,
  FieldColorModeId,
  ThresholdsConfigBuilder,
  ThresholdsMode,
} from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as StatBuilder } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as GraphBuilder } from '@grafana/grafana-foundation-sdk/timeseries';
import { DATA_SOURCE } from './variables.ts';

export interface Row {
  title: string;
  /** The panels of a line share its width evenly. */
  lines: (StatBuilder | GraphBuilder)[][];
}

interface Panel {
  title: string;
  description: string;
  /** One of Grafana's unit ids. The default is a plain count. */
  unit?: 'percentunit' | 's' | 'reqps' | 'cps' | 'bytes';
}

interface Stat extends Panel {
  query: string;
  /** The values from which the panel takes each colour. Below them it is green. */
  colors: { orange?: number; red?: number };
  /** What to show when the query has no result. */
  empty?: string;
}

/** Queries by their legend. */
type Lines = Record<string, string>;

interface Graph extends Panel {
  series: Lines;
  limits?: Lines;
}

const LIMIT_STYLE: DynamicConfigValue[] = [
  { id: 'custom.lineStyle', value: { fill: 'dash', dash: [10, 10] } },
  { id: 'custom.lineInterpolation', value: 'stepAfter' },
  { id: 'custom.lineWidth', value: 2 },
  { id: 'custom.fillOpacity', value: 0 },
];

/** One number, as of the end of the time range. */
export function stat({ query, colors, empty = 'No data', ...panel }: Stat): StatBuilder {
  const steps = Object.entries(colors).map(([color, value]) => ({ color, value }));
  return describe(new StatBuilder(), panel)
    .height(4)
    .withTarget(target('value', query).instant())
    .reduceOptions(new ReduceDataOptionsBuilder().calcs(['lastNotNull']))
    .noValue(empty)
    .graphMode(BigValueGraphMode.None)
    .colorMode(BigValueColorMode.Value)
    .colorScheme(new FieldColorBuilder().mode(FieldColorModeId.Thresholds))
    .thresholds(
      new ThresholdsConfigBuilder()
        .mode(ThresholdsMode.Absolute)
        .steps([{ color: 'green', value: null }, ...steps]),
    );
}

/** Series over time, with their limits as dashed steps, so that a tuning shows. */
export function graph({ series, limits = {}, ...panel }: Graph): GraphBuilder {
  const builder = describe(new GraphBuilder(), panel)
    .height(8)
    .min(0)
    .fillOpacity(10)
    .showPoints(VisibilityMode.Never)
    .colorScheme(new FieldColorBuilder().mode(FieldColorModeId.PaletteClassic))
    .tooltip(new VizTooltipOptionsBuilder().mode(TooltipDisplayMode.Multi).sort(SortOrder.Descending))
    .legend(
      new VizLegendOptionsBuilder()
        .showLegend(true)
        .displayMode(LegendDisplayMode.List)
        .placement(LegendPlacement.Bottom),
    );
  for (const [index, [legend, query]] of Object.entries({ ...series, ...limits }).entries()) {
    const id = `query${index + 1}`;
    builder.withTarget(target(id, query).legendFormat(legend).range());
    if (legend in limits) builder.overrideByQuery(id, LIMIT_STYLE);
  }
  return builder;
}

function describe<Builder extends StatBuilder | GraphBuilder>(builder: Builder, panel: Panel): Builder {
  builder
    .title(panel.title)
    .description(panel.description)
    .unit(panel.unit ?? 'short')
    .datasource(DATA_SOURCE);
  return builder;
}

function target(id: string, query: string): DataqueryBuilder {
  return new DataqueryBuilder().refId(id).datasource(DATA_SOURCE).expr(query);
}
