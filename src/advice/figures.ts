// Small sums over measurements.

export function sum<Item>(items: readonly Item[], figureOf: (item: Item) => number): number {
  return items.reduce((total, item) => total + figureOf(item), 0);
}

/** 0 for no items. */
export function mean<Item>(items: readonly Item[], figureOf: (item: Item) => number): number {
  return sum(items, figureOf) / (items.length || 1);
}

/** To three significant digits, and never coarser than a whole number. */
export function round(figure: number): number {
  return figure >= 100 ? Math.round(figure) : Number(figure.toPrecision(3));
}

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`;
}
