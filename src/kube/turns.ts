const AT_ONCE = 16;
/** A write that has taken this long is probably waiting in an admission webhook. */
const SLOW_MS = 250;

/**
 * Lets at most 16 requests to the API server run at once, which also limits the open connections. A
 * slow write stops counting towards the 16, though it stays open. Otherwise 16 writes that hang in
 * one namespace's webhook would block the requests for every other namespace.
 */
export class Turns {
  readonly #waiting: (() => void)[] = [];
  #taken = 0;

  /** Resolves to the function that ends the turn. */
  async take(isWrite: boolean): Promise<() => void> {
    if (this.#taken < AT_ONCE) this.#taken++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));

    let ended = false;
    const end = (): void => {
      if (ended) return;
      ended = true;
      clearTimeout(timer);
      const next = this.#waiting.shift();
      if (next) next();
      else this.#taken--;
    };
    const timer = isWrite ? setTimeout(end, SLOW_MS) : undefined;
    return end;
  }
}
