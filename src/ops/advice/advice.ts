// Gathers the facts, puts them to every rule, and ranks what the rules find.

import type { ControlPlane } from '../../control-plane/control-plane.ts';
import { allowedCpus } from '../../control-plane/pollers/sizing.ts';
import { type Advice, type Facts, type Finding, gravestFirst, type Rule, scaleFor } from './finding.ts';
import type { Recorder } from './recorder.ts';
import { fullConnectors, paused } from './rules/connectors.ts';
import { descriptorLimit, fileDescriptors } from './rules/file-descriptors.ts';
import { noBottleneck } from './rules/no-bottleneck.ts';
import { pollersBusy } from './rules/pollers-busy.ts';
import { stalled, tooFewThreads } from './rules/threads.ts';
import { cutOff, upstreamLimited } from './rules/upstream-limited.ts';

const WINDOW_SECONDS = 10;
const BOTTLENECK_RULES: Rule[] = [
  paused,
  pollersBusy,
  stalled,
  upstreamLimited,
  tooFewThreads,
  fullConnectors,
];

export function advisor(
  { config, memory, pollers, lifecycle, peers }: ControlPlane,
  recorder: Recorder,
): () => Advice {
  descriptorLimit(); // while there is surely a descriptor to read it with
  return () =>
    advise({
      config,
      window: recorder.sinceLastChange(WINDOW_SECONDS),
      past: recorder.seconds,
      paused: memory.paused,
      isDraining: lifecycle.state === 'draining',
      hasPeers: peers.addresses.length > 1,
      fleetOf: (name) => memory.overload.fleetOf(name),
      pollers: pollers.threads.length,
      cpus: allowedCpus(),
      descriptorLimit: descriptorLimit(),
    });
}

function advise(facts: Facts): Advice {
  const bottlenecks = BOTTLENECK_RULES.flatMap((rule) => rule(facts));
  const risks = [...cutOff(facts), ...fileDescriptors(facts)];
  const findings = [...(bottlenecks.length > 0 ? bottlenecks : [noBottleneck(facts)]), ...risks]
    .filter(({ verdict }) => verdict !== 'ok' || risks.length === 0)
    .map((finding): Finding => ({ ...finding, scale: finding.scale ?? scaleFor(finding.verdict) }))
    .sort(gravestFirst);
  return {
    windowSeconds: facts.window.length,
    findings: facts.isDraining ? findings.map(withoutTuning) : findings,
  };
}

/** A drain owns the limits, and refuses every change to them. */
function withoutTuning({ tuning, ...finding }: Finding): Finding {
  return tuning
    ? { ...finding, action: 'The gateway is shutting down, and takes no more tunings.' }
    : finding;
}
