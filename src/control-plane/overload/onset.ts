// Notices that a service without a limit has begun to queue. Pure: windows in, a verdict out.
//
// A higher latency alone proves nothing: the service may have become slower, or have been sent some slow
// requests. So latency must have doubled, and two further signs must agree:
// - even the quickest answers are late, since a queue delays everybody;
// - the backlog grows while throughput does not;
// - latency has risen again since it doubled, and throughput has not;
// - clients are giving up.
//
// Clients that wait for each answer before they ask again fill a queue once, and then it looks like a service that has
// become slower. That is a plateau, and takes an experiment to tell.

import { blend, differs, TOLERATED, type Window } from './window.ts';

const DOUBLED = 2;
const RISEN_AGAIN = 1.5;
/** A ratio below this may be noise. */
const SIGNIFICANT = 1.25;
/** Throughput within this ratio of the last window's is steady. */
const STEADY = 1.5;
/** From this spread on, the quickest answers cannot have waited for long. */
const WIDE_SPREAD = 0.6;
const WEIGHT = 0.15;
/** Latency is level once it has risen by no more than this in so many windows. A long queue also evens it out. */
const PLATEAU = { rise: 1.05, windows: 10, spread: 0.22 };
/** Windows in a row in which a fixed limit holds requests back, after which latency may never have been unloaded. */
const BINDING_WINDOWS = 5;

export class Onset {
  /** The first answers are unloaded ones, whatever the load. */
  usualLatency: number | undefined;
  private doubled: { latency: number; throughput: number } | undefined = undefined;
  private level = { latency: 0, windows: 0, spreads: 0 };
  private usualThroughput = Infinity;
  private lastThroughput = 0;
  private bindingFor = 0;

  constructor(usualLatency?: number) {
    this.usualLatency = usualLatency;
  }

  observe(window: Window): 'queueing' | 'plateau' | 'healthy' {
    const { answerLatency: latency, timePerAnswer, answerRate: throughput, spread, isBinding } = window;
    const { samples, abandoned } = window.sums;
    const isFirst = this.usualLatency === undefined;
    const usual = this.usualLatency ?? latency;
    const isSteady = !differs(throughput, this.lastThroughput, STEADY);
    this.lastThroughput = throughput;
    this.bindingFor = isBinding ? this.bindingFor + 1 : 0;
    if (this.bindingFor >= BINDING_WINDOWS) return 'queueing';

    // It follows no other rise, or a load that creeps past capacity would go unseen.
    const hasSlowRequests = spread > WIDE_SPREAD && timePerAnswer < SIGNIFICANT * latency;
    this.usualLatency = latency < usual || hasSlowRequests ? blend(usual, latency, WEIGHT) : usual;

    // Two standard errors, so that a few slow answers count for nothing.
    const margin = 2 / Math.sqrt(samples);
    const atLeast = latency * (1 - margin * spread);
    if (latency < DOUBLED * usual) {
      this.doubled = undefined;
      this.level.latency = 0;
      if (!isFirst) this.usualThroughput = throughput;
    }
    if (atLeast < DOUBLED * usual) return 'healthy';

    if (!this.doubled || throughput > SIGNIFICANT * this.doubled.throughput)
      this.doubled = { latency, throughput };
    const areAllLate = latency * (1 - 2 * spread) > usual;
    const signs = [
      areAllLate,
      isSteady && (isBinding || timePerAnswer > latency * (SIGNIFICANT + margin)),
      atLeast > RISEN_AGAIN * this.doubled.latency,
      abandoned > TOLERATED * window.outcomes,
    ];
    if (signs.filter(Boolean).length >= 2) return 'queueing';
    if (latency > PLATEAU.rise * this.level.latency) this.level = { latency, windows: 0, spreads: 0 };
    this.level.spreads += spread;
    if (++this.level.windows <= PLATEAU.windows) return 'healthy';
    // Throughput that rose with the latency is that of slow requests which had not been answered before.
    const isEven = this.level.spreads / this.level.windows < PLATEAU.spread;
    if (areAllLate && isEven && throughput < DOUBLED * this.usualThroughput) return 'plateau';
    this.usualLatency = latency;
    return 'healthy';
  }
}
