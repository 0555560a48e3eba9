// One uPlot chart that follows its box's width and the colour scheme, and marks the changes that were made.

import uPlot from 'uplot';
import { HISTORY_SPAN, type Snapshot } from '../data/feed.ts';
import { clock } from '../format.ts';
import type { ChartSpec } from './specs.ts';

const HEIGHT = 136;
const LEAST_SPAN = 60_000;
const FONT = '11px system-ui, sans-serif';
/** In hex, to follow a colour. */
const FILL_OPACITY = '1a';

export class Plot {
  private readonly chart: uPlot;
  private readonly spec: ChartSpec;
  private readonly closed = new AbortController();
  private readonly resizes: ResizeObserver;
  private marks: number[] = [];

  /** `onPoint` gets the index of the sample under the pointer. */
  constructor(box: HTMLElement, spec: ChartSpec, onPoint: (index: number | undefined) => void) {
    const axis = { font: FONT, stroke: () => colour('quiet'), ticks: { show: false }, gap: 4 };
    this.spec = spec;
    this.chart = new uPlot(
      {
        width: box.clientWidth,
        height: HEIGHT,
        ms: 1,
        padding: [10, 26, 0, 0],
        legend: { show: false },
        cursor: { y: false, drag: { x: false }, points: { show: false }, sync: { key: 'history' } },
        scales: { y: { range: (_, __, max) => [0, Math.max(spec.leastTop, (max ?? 0) * 1.1)] } },
        axes: [
          { ...axis, size: 22, space: 64, grid: { show: false }, values: (_, times) => times.map(clock) },
          {
            ...axis,
            size: 52,
            space: 22,
            grid: { stroke: () => colour('line'), width: 1 },
            values: (_, amounts) => amounts.map(spec.format),
          },
        ],
        series: [
          {},
          ...spec.series.map((series) => ({
            stroke: () => colour(series.colour),
            fill: series.isArea ? () => colour(series.colour) + FILL_OPACITY : undefined,
            width: 1.5,
            points: { size: 3 },
          })),
        ],
        hooks: {
          draw: [() => this.drawMarks()],
          setCursor: [({ cursor }) => onPoint(cursor.idx ?? undefined)],
        },
      },
      [[], ...spec.series.map(() => [])],
      box,
    );
    this.resizes = new ResizeObserver(() => this.chart.setSize({ width: box.clientWidth, height: HEIGHT }));
    this.resizes.observe(box);
    matchMedia('(prefers-color-scheme: dark)').addEventListener(
      'change',
      () => this.chart.redraw(),
      this.closed,
    );
  }

  show({ now, samples, audit }: Snapshot): void {
    const { chart, spec } = this;
    const first = Math.min(samples[0]?.at ?? now, now - LEAST_SPAN);
    this.marks = audit.map(({ at }) => Date.parse(at)).filter((at) => at >= first);
    chart.batch(() => {
      chart.setData([samples.map(({ at }) => at), ...spec.series.map(({ of }) => samples.map(of))]);
      chart.setScale('x', { min: Math.max(first, now - HISTORY_SPAN), max: now });
    });
  }

  close(): void {
    this.closed.abort();
    this.resizes.disconnect();
    this.chart.destroy();
  }

  private drawMarks(): void {
    const { ctx, bbox } = this.chart;
    const unit = uPlot.pxRatio;
    ctx.save();
    ctx.strokeStyle = ctx.fillStyle = colour('mark');
    ctx.lineWidth = unit;
    ctx.setLineDash([3 * unit, 3 * unit]);
    for (const at of this.marks) {
      const x = Math.round(this.chart.valToPos(at, 'x', true));
      ctx.stroke(new Path2D(`M${x} ${bbox.top}v${bbox.height}`));
      ctx.fill(new Path2D(`M${x} ${bbox.top}l${-4 * unit} ${-6 * unit}h${8 * unit}z`));
    }
    ctx.restore();
  }
}

function colour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}
