import type { Condition, LockStatus } from '../../crds/status.ts';
import { isTerminating, type Binding } from '../../model/objects/binding.ts';
import { howToReplace } from '../../model/license/advice.ts';
import { count } from '../../model/license/problems.ts';
import { buyFirst } from './free-plan-messages.ts';

/** The warnings that a binding shows before there is trouble, while it may still be Ready. */

export const NOTICE_MS = 7 * 86_400_000;

/** The locks whose subscription will not renew, with the time to start saying so. The earliest is first. */
export function endingLocks(locks: LockStatus[] = []): (LockStatus & { warnAt: number })[] {
  return locks
    .flatMap((lock) =>
      lock.valid && lock.autoRenew === false && lock.expiresAt
        ? { ...lock, warnAt: Date.parse(lock.expiresAt) - NOTICE_MS }
        : [],
    )
    .sort((a, b) => a.warnAt - b.warnAt);
}

/**
 * The reason and message of the condition `Expiring`, if a subscription that will not renew ends
 * within a week.
 */
export function endsSoon(
  binding: Binding,
  locks: LockStatus[],
  now: number,
): { reason: 'EndsSoon'; message: string } | undefined {
  const ending = endingLocks(locks).filter(({ warnAt }) => warnAt <= now);
  const [first] = ending;
  if (!first || !isWatched(binding)) return undefined;
  const others =
    ending.length > 1
      ? ` Within a week, ${count(ending.length - 1, 'more subscription')} will end too.`
      : '';
  const message = `Subscription ${first.instanceId} will end at ${first.expiresAt ?? ''}, and does not renew.${others} ${howToReplace(binding, ending)}`;
  return { reason: 'EndsSoon', message };
}

/** For the condition `Expiring`. `endsAt` is given while the trial is the plan in force. */
export function trialEndsSoon(
  binding: Binding,
  endsAt: string | undefined,
  now: number,
): { reason: 'EndsSoon'; message: string } | undefined {
  const leftMs = Date.parse(endsAt ?? '') - now;
  if (!(leftMs > 0 && leftMs <= NOTICE_MS) || !isWatched(binding)) return undefined;
  return { reason: 'EndsSoon', message: `The trial ends at ${endsAt ?? ''}. ${buyFirst(binding)}` };
}

export type Warning =
  'CannotVerify' | 'EndsSoon' | 'PlanChanged' | 'OverLimit' | 'PolicyMissing' | 'NoPods';

/** `status.warning`, which `kubectl get` shows in the column WARNING. */
export function warningOf(
  binding: Binding,
  verified: Condition | undefined,
  expiring: Condition | undefined,
  {
    planChanged,
    overLimit,
    policyMissing,
    noPods,
  }: Record<'planChanged' | 'overLimit' | 'policyMissing' | 'noPods', boolean>,
): string | undefined {
  const unverified = verified?.status === 'False' && isWatched(binding);
  const warnings: (Warning | false)[] = [
    unverified && 'CannotVerify',
    expiring !== undefined && 'EndsSoon',
    planChanged && isWatched(binding) && 'PlanChanged',
    overLimit && isWatched(binding) && 'OverLimit',
    policyMissing && 'PolicyMissing',
    noPods && 'NoPods',
  ];
  return warnings.filter(Boolean).join() || undefined;
}

const isWatched = (binding: Binding): boolean => !binding.spec.suspend && !isTerminating(binding);
