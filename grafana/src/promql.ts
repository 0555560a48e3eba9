// The pieces that the panels' queries are made of. Each covers the pods that the variables select.

const SELECTED_PODS = 'namespace=~"$namespace", job=~"$job", pod=~"$pod"';

export function select(metric: string, matcher?: string): string {
  return `${metric}{${matcher ? `${SELECTED_PODS}, ${matcher}` : SELECTED_PODS}}`;
}

export function rate(counter: string, matcher?: string): string {
  return `rate(${select(counter, matcher)}[$__rate_interval])`;
}

export function sum(vector: string, ...labels: string[]): string {
  return labels.length > 0 ? `sum by (${labels.join(', ')}) (${vector})` : `sum(${vector})`;
}

export function total(gauge: string, ...labels: string[]): string {
  return sum(select(gauge), ...labels);
}

export function totalRate(counter: string, ...labels: string[]): string {
  return sum(rate(counter), ...labels);
}

/** An unlimited setting reads +Inf, which cannot be drawn, so it yields no series. */
export function totalLimit(gauge: string, ...labels: string[]): string {
  return `${total(gauge, ...labels)} < +Inf`;
}

/** The comparison drops the NaN of a period without requests. */
export function quantile(rank: number, histogram: string, ...labels: string[]): string {
  return `histogram_quantile(${rank}, ${totalRate(`${histogram}_bucket`, 'le', ...labels)}) >= 0`;
}

/** Yields no series while `whole` is zero. */
export function share(part: string, whole: string): string {
  return `${part} / (${whole} > 0)`;
}
