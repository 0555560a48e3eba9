// An explanation as `weir route` prints it.

import { showDuration, showSize } from '../../core/config/show-values.ts';
import type { Destination, Explanation } from './explanation.ts';

const LABEL_WIDTH = 13;

export function routeReport(explanation: Explanation): string[] {
  const { connector, route, refusal, others, moreOthers, valves, limits, mirrors, fallback } = explanation;
  const sections: [label: string, lines: (string | false | undefined)[]][] = [
    ['Connector', [connector]],
    ['Route', [route ? `${route.name}: ${route.matches.join(', ')}` : 'none']],
    [
      'Not chosen',
      [...others.map(({ name, why }) => `${name}: ${why}`), moreOthers > 0 && `and ${moreOthers} more`],
    ],
    ['Valves', valves.map(({ name, kind, scope }) => `${name}: ${kind}, from the ${scope}`)],
    [
      'Limits',
      [
        limits && limits.timeout !== -1 && `timeout ${showDuration(limits.timeout)}`,
        limits &&
          limits.maxBodySize !== -1 &&
          `maxBodySize ${limits.maxBodySize && showSize(limits.maxBodySize)}`,
      ],
    ],
    ['Refused', [refusal && `${refusal.status} ${refusal.reason}: ${refusal.detail}`]],
    ...explanation.destinations.map(destinationSection),
    ['Mirrors', mirrors.map(({ upstream, percent }) => `${upstream}: a copy of ${percent}%`)],
    [
      'Fallback',
      [
        fallback &&
          `${fallback.upstream}: after ${fallback.statuses.join(', ')} from Weir${fallback.intercept ? ' or the upstream' : ''}`,
      ],
    ],
    ['Error pages', [explanation.errorPages.join(', ')]],
  ];
  return sections.flatMap(([label, lines]) =>
    lines.filter(Boolean).map((line, index) => (index === 0 ? label : '').padEnd(LABEL_WIDTH) + line),
  );
}

function destinationSection({
  side,
  upstream,
  module,
  request,
  status,
  location,
  notes = [],
}: Destination): [string, string[]] {
  const share = side ? `${Number(side.percent.toFixed(4))}% on the side ${side.name}: ` : '';
  if (!request)
    return ['Answer', [`${share}${status}${location === undefined ? '' : ` to ${location}`}`, ...notes]];
  const where = upstream ? `${upstream.name} (${upstream.targets.join(', ') || 'no targets'})` : module;
  return [
    upstream ? 'Upstream' : 'Module',
    [
      share + where,
      ...notes,
      `> ${request.method} ${request.target}`,
      ...request.headers.map(([name, value]) => `> ${name}: ${value}`),
    ],
  ];
}
