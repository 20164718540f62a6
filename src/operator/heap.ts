import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const LOOK_MS = 5000;
/**
 * A garbage collection pauses the process. So we force one only when the event loop is busy for
 * less than this share of the time.
 */
const AT_REST = 0.02;
const COLLECT_EVERY_MS = 60_000;
const SLACK_BYTES = 2 * 2 ** 20;
/**
 * We force a collection only for a heap below this size. V8 shrinks a larger heap by itself, with
 * no long pause.
 */
const SMALL_BYTES = 40 * 2 ** 20;

/**
 * Makes V8 collect garbage early, where it would otherwise grow the heap. On a machine with much
 * memory, that halves the peak of `init` on a large chart. These settings work in a running
 * process, so users need to pass no flag to Node.
 */
export function growHeapSlowly(): void {
  setFlagsFromString('--heap-growing-percent=30');
  // A limit on the space for new objects can be given only at the start, as the image does.
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  if (!/semi[-_]space/.test(flags)) setFlagsFromString('--semi-space-growth-factor=1');
}

/**
 * Keeps the operator's memory low. An operator is idle nearly all the time, but V8 would keep the
 * heap that its start or one burst of work needed.
 */
export function keepHeapSmall(): void {
  growHeapSlowly();
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc') as (options: object) => void;
  const size = (): number => getHeapStatistics().total_physical_size;
  let [before, settled, notBefore] = [performance.eventLoopUtilization(), 0, 0];
  setInterval(() => {
    const isAtRest = performance.eventLoopUtilization(before).utilization < AT_REST;
    before = performance.eventLoopUtilization();
    if (!isAtRest || performance.now() < notBefore) return;
    if (size() < settled + SLACK_BYTES || size() > SMALL_BYTES) return;
    collect({ type: 'major', execution: 'sync', flavor: 'last-resort' });
    [settled, notBefore] = [size(), performance.now() + COLLECT_EVERY_MS];
  }, LOOK_MS).unref();
}
