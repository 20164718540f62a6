import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const LOOK_MS = 5000;
/** A collection stops everything for a moment, so it waits until less than this share of the time is work. */
const AT_REST = 0.02;
const COLLECT_EVERY_MS = 60_000;
const SLACK_BYTES = 2 * 2 ** 20;
/** V8 shrinks a larger heap by itself, and without stopping. */
const SMALL_BYTES = 40 * 2 ** 20;

/**
 * An operator is at rest nearly all the time, and V8 would keep what its start or one burst of work
 * needed. These settings take effect in a running process, so users need pass no flag.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=30 --expose-gc');
  // A limit on the space for new objects can be given only at the start, as the image does.
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  if (!/semi[-_]space/.test(flags)) setFlagsFromString('--semi-space-growth-factor=1');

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
