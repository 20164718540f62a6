export interface Backoff {
  firstMs: number;
  maxMs: number;
}

/**
 * The wait before the next retry: `firstMs` after one failure, and twice as long after each further
 * one, up to `maxMs`. It is shortened at random by up to a fifth, so that many retries do not
 * arrive together.
 */
export function backoffDelay({ firstMs, maxMs }: Backoff, failures: number): number {
  const ceiling = Math.min(maxMs, firstMs * 2 ** Math.max(0, failures - 1));
  return ceiling * (1 - Math.random() / 5);
}
