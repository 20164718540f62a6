/** How long work may go on before timers and sockets are served again. */
const SLICE_MS = 10;

const waiting: (() => void)[] = [];
/** When the first piece of work of this round of the event loop began. */
let sliceBeganAt: number | undefined;

/**
 * Resolves when the caller may use the CPU, first come first served.
 *
 * Work that needs no I/O is one chain of promises, which Node runs to its end before anything else.
 * Thousands of reconciles in a row would then keep the operator from renewing its Lease. So all
 * callers in the process share one slice of time in each round of the event loop, and those that
 * find it used up wait for the next round.
 */
export function takeTurn(): Promise<void> {
  return new Promise((resolve) => {
    waiting.push(resolve);
    setImmediate(giveTurn);
  });
}

/** Node runs the resumed caller up to its next real wait before it calls this again. */
function giveTurn(): void {
  if (sliceBeganAt === undefined) {
    sliceBeganAt = performance.now();
    setImmediate(() => (sliceBeganAt = undefined));
  }
  if (performance.now() - sliceBeganAt < SLICE_MS) waiting.shift()?.();
  else setImmediate(giveTurn);
}
