import type { Notice } from '../../controller/events.ts';
import { ENFORCED, READY, VERIFIED, type Explained } from '../../crds/reasons.ts';
import {
  conditionOf,
  type BindingStatus,
  type ClaimStatus,
  type ConditionType,
} from '../../crds/status.ts';
import type { Environment } from '../environment.ts';
import { subjectOf, usesPolicy, type Binding } from '../../model/objects/binding.ts';
import { count } from '../../model/license/problems.ts';
import { purchasesOf } from '../../model/license/purchases.ts';
import { describeOtherPlan } from '../../model/license/replacement.ts';
import type { Desired } from '../../model/desired.ts';
import { warnsOfLimit } from '../../model/limits/report.ts';
import { quotedCommand } from '../../text/command-line.ts';
import { explainPause } from './enforcement.ts';
import { explainNoPods, warnsOfNoPods } from './no-pods.ts';

/** A reason that comes with no advice is good news, so its event is Normal and not a Warning. */
const GOOD = [READY, VERIFIED, ENFORCED].flatMap((table) =>
  Object.entries<Explained>(table).flatMap(([reason, { advice }]) => (advice ? [] : reason)),
);

export function announce({ recorder }: Environment, binding: Binding, notices: Notice[]): void {
  for (const notice of notices) recorder.record(subjectOf(binding), notice);
}

/**
 * The events for a change of status: one for each condition whose reason has changed, and one for a
 * new plan. An unchanged status makes none.
 */
export function transitions(
  before: BindingStatus,
  after: BindingStatus,
  planWarning?: string,
): Notice[] {
  const watched: ConditionType[] = ['Ready', 'Verified', 'Enforced', 'Expiring', 'Degraded'];
  const changed = watched.flatMap((type): Notice | [] => {
    const [was, is] = [conditionOf(before, type), conditionOf(after, type)];
    if (!is || (was?.reason === is.reason && !(type === 'Enforced' && movedOn(before, after))))
      return [];
    const good = GOOD.includes(is.reason);
    // A new binding gets one event for good news, Locked. Checked and Licensed would add nothing to
    // it.
    if (good && !was && type !== 'Ready') return [];
    return { type: good ? 'Normal' : 'Warning', reason: is.reason, note: is.message };
  });
  return [...changed, ...planChange(before, after, planWarning), ...limitChange(before, after)];
}

/** These events follow the warning and not the condition, so that a rollout's extra pod makes none. */
function limitChange(before: BindingStatus, after: BindingStatus): Notice[] {
  const [was, is] = [conditionOf(before, 'OverLimit'), conditionOf(after, 'OverLimit')];
  if (!is) return [];
  const isNews = warnsOfLimit(after)
    ? !warnsOfLimit(before) || was?.reason !== is.reason
    : warnsOfLimit(before) && is.status === 'False';
  const type = is.status === 'True' ? 'Warning' : 'Normal';
  return isNews ? [{ type, reason: is.reason, note: is.message }] : [];
}

/** The events for two things that change no condition's reason: NoPods, and a pause of eviction. */
export function coverageNotices(binding: Binding, after: BindingStatus): Notice[] {
  const before = binding.status;
  const notices: Notice[] = [];
  if (warnsOfNoPods(after) && !warnsOfNoPods(before))
    notices.push({ type: 'Warning', reason: 'NoPods', note: explainNoPods(binding) });
  const paused = (usesPolicy(binding) && after.enforcement?.bypassedBy) || [];
  const added = paused.filter((owner) => !before.enforcement?.bypassedBy?.includes(owner));
  if (added.length > 0)
    notices.push({ type: 'Warning', reason: 'EvictionPaused', note: explainPause(added) });
  return notices;
}

/** While one workload lacks the gate, the reason stays GateMissing as the others' grace period begins and ends. */
function movedOn(before: BindingStatus, after: BindingStatus): boolean {
  if (!after.enforcement?.bypassedBy) return false;
  const flipped =
    conditionOf(before, 'Enforced')?.status !== conditionOf(after, 'Enforced')?.status;
  return flipped || (!before.enforceAfter && after.enforceAfter !== undefined);
}

/**
 * The event PlanChanged. A new binding's first plan makes none, but a plan that is bought after a
 * lapse does.
 */
function planChange(
  { plan: was, lapses }: BindingStatus,
  { plan }: BindingStatus,
  warning: string | undefined,
): Notice[] {
  if (plan === was || (!was && !lapses?.some((lapse) => lapse.templateId))) return [];
  const note = plan
    ? `The plan is now ${plan}${was ? `, and was ${was}` : ''}.`
    : `The plan ${was ?? ''} no longer applies.`;
  return [{ type: warning ? 'Warning' : 'Normal', reason: 'PlanChanged', note: warning ?? note }];
}

/** The warning for a change of plan that nobody asked for: the old plan had no free subscription. */
export function whyPlanWasForced(binding: Binding, after: BindingStatus): string | undefined {
  const { spec, status: before } = binding;
  const { folderId } = spec.subscription;
  if (!folderId) return describeOtherPlan(binding, after);
  const plans = [before.plan, after.plan];
  const arePaid = plans.every((plan) => plan !== undefined && plan !== spec.freePlan?.name);
  if (!arePaid || before.observedGeneration !== after.observedGeneration) return undefined;
  return `The plan is now ${after.plan ?? ''}, because no subscription to ${before.plan ?? ''} was free in folder ${folderId}.`;
}

export function claimRemains({ productInstanceId, instanceId, resourceId }: ClaimStatus): Notice {
  const lock = instanceId ? `, with subscription ${instanceId},` : '';
  const note = `Marketplace cannot undo a claim. Product instance ${productInstanceId}${lock} stays with resource ${resourceId}, unless the buyer cancels, swaps or unlinks it.`;
  return { type: 'Warning', reason: 'ClaimRemains', note };
}

/**
 * The events that tell what a deleted binding leaves behind in Marketplace: its claims, and its
 * locks under `deletionPolicy: Retain`.
 */
export function noticesOnDeletion({ binding: { status, spec }, records }: Desired): Notice[] {
  const notices = purchasesOf(status).map(claimRemains);
  if (spec.deletionPolicy !== 'Retain' || records.size === 0) return notices;
  const list = [...records.values()].map((record) => record.instanceId).join(', ');
  const note = `deletionPolicy is Retain, so ${count(records.size, 'lock')} may remain: ${list}. To free one, add its subscription's ID to ${quotedCommand('locks release')}.`;
  return [...notices, { type: 'Warning', reason: 'Retained', note }];
}
