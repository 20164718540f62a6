/**
 * Decides which limits refuse new pods. The result is stored as `status.limitEnforcement`, where the
 * admission policy reads it. Each decision follows from the stored one, so a restart of the operator
 * neither shortens nor renews a grace period.
 *
 *   within ──above max──▶ grace period ──ends──▶ refusing ──back at max──▶ within, with no grace left
 *     ▲                                             ▲                         │
 *     │                                             └──────above max──────────┤
 *     └───────────────────within for a whole grace period─────────────────────┘
 */
import type { Limit } from '../../crds/plans.ts';
import { toTimestamp, type LimitEnforcement } from '../../crds/status.ts';
import { enforces, millisecondsOf, usesPolicy, type Binding } from '../objects/binding.ts';
import { fingerprint } from '../objects/identity.ts';
import { refusalMessage } from './messages.ts';
import type { Usage } from './usage.ts';

/**
 * A refusal rests on the operator's count, so it ends by itself unless the operator renews it. Otherwise
 * a buyer who scaled back while the operator was down could not replace a pod until it returned.
 */
export const REFUSAL_LASTS_MS = 120_000;
const RENEW_BEFORE_MS = REFUSAL_LASTS_MS / 2;

type Grace = Pick<LimitEnforcement, 'overSince' | 'withinSince'>;

export function enforceLimits(
  binding: Binding,
  plan: string,
  usages: readonly Usage[],
  now: number,
): LimitEnforcement[] {
  // Nothing is kept while limits only report, so a change from Audit to Gate gives a whole grace period.
  if (!enforces(binding) || !usesPolicy(binding)) return [];
  return usages.flatMap((usage) => {
    const { limit } = usage;
    // Another plan, or another max, is a new limit with a new grace period.
    const terms = fingerprint(JSON.stringify([plan, limit]), 12);
    const before = binding.status.limitEnforcement?.find((it) => it.terms === terms);
    const grace =
      limit.max === 0 ? graceOfExcluded(usage, before, now) : graceOf(binding, usage, before, now);
    if (!grace) return [];
    const refuses = !grace.withinSince && graceEnd(binding, grace) <= now;
    const refusal = refuses ? refusalOf(plan, limit, before, now) : undefined;
    return { name: limit.name, terms, ...grace, refusal };
  });
}

function graceOf(
  binding: Binding,
  { isOverWithoutRollouts }: Usage,
  before: Grace | undefined,
  now: number,
): Grace | undefined {
  const earlier = before && now < forgivenAt(binding, before) ? before : undefined;
  if (isOverWithoutRollouts) return { overSince: earlier?.overSince ?? toTimestamp(now) };
  return (
    earlier && {
      overSince: earlier.overSince,
      withinSince: earlier.withinSince ?? toTimestamp(now),
    }
  );
}

/**
 * For `max: 0`. Only pods that ran when the limit came into force earn a grace period, and it lasts
 * even while none runs, as between a pod and its replacement. A pod that gets past the refusal later,
 * such as a Helm hook, must not open the way for others.
 */
function graceOfExcluded({ hasPods }: Usage, before: Grace | undefined, now: number): Grace {
  if (before) return { overSince: before.overSince };
  return { overSince: hasPods ? toTimestamp(now) : undefined };
}

function refusalOf(
  plan: string,
  limit: Limit,
  before: LimitEnforcement | undefined,
  now: number,
): LimitEnforcement['refusal'] {
  const refusal = { podSelector: limit.podSelector, message: refusalMessage(plan, limit) };
  // No pod fits under a max of 0, so this refusal needs no count, and lasts without the operator.
  if (limit.max === 0) return refusal;
  const isFresh = before && now < renewalAt(before);
  return {
    ...refusal,
    until: isFresh ? before.refusal?.until : toTimestamp(now + REFUSAL_LASTS_MS),
  };
}

const graceMs = ({ spec }: Binding): number => millisecondsOf(spec.enforcement.gracePeriod);

export function graceEnd(binding: Binding, { overSince }: Grace): number {
  return overSince ? Date.parse(overSince) + graceMs(binding) : -Infinity;
}

/** When the usage will have been within the limit for long enough to earn a new grace period. */
function forgivenAt(binding: Binding, { withinSince }: Grace): number {
  return withinSince ? Date.parse(withinSince) + graceMs(binding) : Infinity;
}

function renewalAt({ refusal }: LimitEnforcement): number {
  return refusal?.until ? Date.parse(refusal.until) - RENEW_BEFORE_MS : -Infinity;
}

/** The times at which `enforceLimits` would give another answer for the same pods. Some may be past. */
export function enforcementDeadlines(binding: Binding, entries: LimitEnforcement[] = []): number[] {
  return entries.flatMap((it) =>
    it.withinSince ? [forgivenAt(binding, it)] : [graceEnd(binding, it), renewalAt(it)],
  );
}
