import type { LimitStatus } from '../../crds/status.ts';
import type { Summary } from '../../doctor/status/summary.ts';
import type { Cell } from '../output/table.ts';

const usageOf = ({ used, max }: LimitStatus): string => `${used}/${max}`;
const isOver = ({ used, max }: LimitStatus): boolean => used > max;

/** For the table of bindings: `databases=3/3,audit=0/0`. */
export function limitsCell({ limits }: Summary): Cell {
  if (!limits) return undefined;
  const text = limits.map((it) => `${it.name}=${usageOf(it)}`).join();
  return limits.some(isOver) ? { text, tone: 'warning' } : text;
}

export function limitRows({ limits = [], refusingLimits = [] }: Summary): Cell[][] {
  return limits.map((it) => [
    it.name,
    { text: usageOf(it), tone: isOver(it) ? 'warning' : 'good' },
    it.unit,
    ...(refusingLimits.includes(it.name) ? ['new pods are refused'] : []),
  ]);
}
