import { conditionOf, type BindingStatus } from '../../crds/status.ts';
import { sameJson } from '../../kube/merge-patch.ts';

const USAGE_WRITE_INTERVAL_MS = 10_000;

/**
 * Lets pods that come and go cost one binding at most one write in 10 s. Until that time is up, the
 * status and the licence Secret keep the figures that they have. Any other change, such as the
 * crossing of a limit, is written at once, and takes the new figures with it.
 */
export class UsagePace {
  #writtenAt = -Infinity;
  /** When figures that were kept back are due, by `Environment.elapsed`. */
  dueAt = Infinity;

  /** Returns the status to store: `derived`, or `derived` with the figures of `stored`. */
  pace<Status extends BindingStatus>(
    stored: BindingStatus,
    derived: Status,
    elapsed: number,
  ): Status {
    this.dueAt = Infinity;
    if (!derived.limits || sameJson(figuresOf(stored), figuresOf(derived))) return derived;
    const dueAt = this.#writtenAt + USAGE_WRITE_INTERVAL_MS;
    const unchanged = withFiguresOf(stored, derived);
    const isUrgent = !sameJson(exceeded(stored), exceeded(derived)) || !sameJson(stored, unchanged);
    if (isUrgent || elapsed >= dueAt) return derived;
    this.dueAt = dueAt;
    return unchanged;
  }

  noteWritten(before: BindingStatus, after: BindingStatus, elapsed: number): void {
    if (!sameJson(figuresOf(before), figuresOf(after))) this.#writtenAt = elapsed;
  }
}

/** The message of OverLimit repeats the usage, and names pods. */
const figuresOf = (status: BindingStatus): unknown[] => [
  status.limits?.map(({ used }) => used) ?? [],
  conditionOf(status, 'OverLimit')?.message ?? '',
];

const exceeded = ({ limits = [] }: BindingStatus): string[] =>
  limits.filter(({ used, max }) => used > max).map(({ name }) => name);

function withFiguresOf<Status extends BindingStatus>(
  source: BindingStatus,
  status: Status,
): Status {
  const message = conditionOf(source, 'OverLimit')?.message ?? '';
  return {
    ...status,
    limits: status.limits?.map((it, i) => ({ ...it, used: source.limits?.[i]?.used ?? it.used })),
    conditions: status.conditions?.map((it) => (it.type === 'OverLimit' ? { ...it, message } : it)),
  };
}
