/** In the order of service. Code refers to a priority by its index here, its rank. */
export const PRIORITIES = ['critical', 'normal', 'low'] as const;

export const CRITICAL = 0;
export const NORMAL = 1;
export const LOW = 2;
