import { GROUP, KIND } from '../../crds/names.ts';
import type { Condition, Enforcement, LockStatus } from '../../crds/status.ts';
import { count } from '../../model/license/problems.ts';
import type { Listing } from '../list.ts';
import { someOf } from '../../text/names.ts';
import { printFields, printRows, type Cell, type Tone } from '../output/table.ts';
import { dated, relative } from '../output/time.ts';
import { say } from '../terminal.ts';
import type { Summary } from '../../doctor/status/summary.ts';
import type { Diagnosis } from '../../doctor/status/diagnosis.ts';
import type { TargetState } from '../../doctor/status/surroundings.ts';
import { limitRows, limitsCell } from './limits.ts';

const INDENT = '  ';
const WORKLOADS_NAMED = 20;

export function overviewOf(
  withNamespace: boolean,
  items: Summary[] = [],
): Omit<Listing<Summary>, 'none'> {
  return {
    columns: {
      ...(withNamespace && { NAMESPACE: (it) => it.namespace }),
      NAME: (it) => it.name,
      TARGET: (it) => it.target,
      READY: (it) => flag(it.ready, 'bad'),
      REASON: (it) =>
        it.reason + (it.suspended ? ',Suspended' : '') + (it.degraded ? `,${it.degraded}` : ''),
      VERIFIED: (it) => flag(it.verified, 'warning'),
      SEATS: (it) => it.seats?.summary,
      LOCKS: ({ locks }) => (locks.length > 1 ? count(locks.length, 'lock') : locks[0]?.instanceId),
      EXPIRES: (it) => it.expiresAt,
      ...(items.some((it) => it.limits) && { LIMITS: limitsCell }),
    },
    wide: {
      MODE: (it) => it.mode,
      CLASS: (it) => it.className,
      'RESOURCE-ID': (it) => it.resourceId,
      SELECTOR: (it) => it.podSelector,
      METHOD: (it) => it.method,
      PLAN: (it) => it.plan,
      WARNING: (it) => it.warning,
    },
    nameOf: (it) => `${KIND.toLowerCase()}.${GROUP}/${it.name}`,
  };
}

export function printDiagnosis(it: Diagnosis): void {
  const { claim, holder, targetState, events } = it;
  // Only the binding's own namespace is read, while limits count the pods of all that it reaches.
  const isPartial = it.namespaceSelector !== undefined && targetState?.found;
  printFields({
    Binding: `${it.namespace}/${it.name} (class ${it.className})`,
    State: {
      text: it.reason + (it.suspended ? ', suspended' : ''),
      tone: it.ready ? 'good' : 'bad',
    },
    Target: `${it.covers} (${describeState(targetState)}${isPartial ? ' in its own namespace' : ''})`,
    Namespaces: describeNamespaces(it),
    Workloads: it.podSelector && describeWorkloads(targetState),
    'Pods waiting': someOf(targetState?.waitingPods ?? []),
    'Resource ID': it.resourceId,
    Subscription: describeSubscription(it),
    Plan: describePlan(it),
    Accepts: describeAccepted(it),
    Policies: describePolicies(it),
    'Held by': holder && `the binding ${holder}`,
    Claim: claim && `product instance ${claim.productInstanceId}, ${claim.state}`,
    Seats:
      it.seats && it.reason !== 'FreePlan'
        ? `${it.seats.locked} of ${it.seats.wanted} locked`
        : undefined,
    Enforcement: describeEnforcement(it),
    'New pods': describeNewPods(it),
    'New objects': it.enforcement && it.resources && describeObjects(it.enforcement, it),
  });
  printSection('Limits', limitRows(it));
  printSection('Locks', it.locks.map(lockRow));
  printSection('Conditions', it.conditions.filter(addsSomething).map(conditionRow));
  printSection(
    'Recent events',
    events?.map((event) => [relative(event.time), event.type, event.reason, event.message]) ?? [
      ['You may not list events here.'],
    ],
  );
  say('', `Next step: ${it.nextStep}`);
}

function flag(value: boolean | undefined, otherwise: Tone): Cell {
  if (value === undefined) return undefined;
  return value ? { text: 'True', tone: 'good' } : { text: 'False', tone: otherwise };
}

function describeState(state: TargetState | undefined): string {
  if (!state) return 'you may not read it or its pods';
  return state.found ? count(state.pods, 'pod') : 'not found';
}

function describeNamespaces({ namespaceSelector }: Summary): string | undefined {
  if (namespaceSelector === undefined) return undefined;
  return namespaceSelector ? `its own, and those with ${namespaceSelector}` : 'all but kube-system';
}

function describeEnforcement({ mode, method, enforceAfter }: Summary): string {
  if (mode === 'Audit') return mode;
  return [`${mode}, by ${method}`, dated(enforceAfter)].filter(Boolean).join(', from ');
}

/** What becomes of new pods or objects in a lapse, if the admission policy is missing wholly or in part. */
function describePolicyGap({ conditions }: Summary): Cell {
  const gap = conditions.find((it) => it.type === 'Enforced' && it.reason === 'PolicyMissing');
  if (!gap) return undefined;
  return gap.status === 'True'
    ? { text: 'are refused, but only where the admission policy reaches', tone: 'bad' }
    : { text: 'should be refused, but the admission policy is missing', tone: 'warning' };
}

function describeObjects({ action, allowedUntil }: Enforcement, it: Summary): Cell {
  const resources = `of ${someOf(it.resources ?? [])}`;
  if (action === 'Allow')
    return `${resources} can be created${allowedUntil ? ` until ${dated(allowedUntil) ?? ''}` : ''}`;
  return describePolicyGap(it) ?? { text: `${resources} are refused`, tone: 'bad' };
}

function describeNewPods(it: Summary): Cell {
  const byLicence = it.enforcement && (it.resources ? 'start' : describePods(it.enforcement, it));
  const hasException = typeof byLicence === 'string' && it.refusingLimits?.length;
  return hasException ? `${byLicence}, unless a limit below refuses them` : byLicence;
}

function describePods(enforcement: Enforcement, it: Summary): Cell {
  const { action, method, allowedUntil, bypassedBy } = enforcement;
  if (action === 'Allow')
    return allowedUntil ? `start until ${dated(allowedUntil) ?? ''}` : 'start';
  const gap = describePolicyGap(it);
  if (gap) return gap;
  if (bypassedBy)
    return { text: `should not start, but those of ${someOf(bypassedBy)} do`, tone: 'warning' };
  const held = method === 'AdmissionPolicy' ? 'are refused' : 'wait at the gate unless licensed';
  return { text: action === 'Evict' ? `${held}, and running ones are evicted` : held, tone: 'bad' };
}

function describeWorkloads(state: TargetState | undefined): string {
  const described = state?.workloads.map(({ name, pods }) =>
    pods > 1 ? `${name} (${count(pods, 'pod')})` : name,
  );
  return someOf(described ?? [], WORKLOADS_NAMED);
}

function describePlan({ plan, onFreePlan, trialEndsAt }: Summary): string | undefined {
  if (!plan || !onFreePlan) return plan;
  return trialEndsAt ? `${plan}, a trial until ${dated(trialEndsAt) ?? ''}` : `${plan}, free`;
}

function describeSubscription({ subscription, locks }: Summary): string | undefined {
  const { instanceId, folderId, claim } = subscription;
  if (claim?.tokenSecretRef)
    return `from the purchase token in the Secret ${claim.tokenSecretRef.name}`;
  if (claim) return `from the claim of product instance ${claim.productInstanceId ?? ''}`;
  if (folderId) return `any in folder ${folderId}`;
  if (!instanceId) return 'none';
  const replacement = locks.find((lock) => lock.replaces);
  return replacement ? `${replacement.instanceId}, in place of ${instanceId}` : instanceId;
}

function describeAccepted({
  subscription: { productIds = [], templateIds = [] },
}: Summary): string {
  const accepted = [
    ...productIds.map((id) => `product ${id}`),
    ...templateIds.map((id) => `plan ${id}`),
  ];
  return accepted.join(', ') || 'any product';
}

function describePolicies({ replacementPolicy, adoptionPolicy }: Summary): string {
  return Object.entries({ replacementPolicy, adoptionPolicy })
    .flatMap(([name, policy]) => (policy === 'Never' ? [] : `${name} ${policy}`))
    .join(', ');
}

function lockRow(lock: LockStatus): Cell[] {
  const { instanceId, subscriptionState = '', valid, autoRenew, expiresAt, seat, pod } = lock;
  return [
    instanceId,
    { text: subscriptionState, tone: valid ? 'good' : 'bad' },
    expiresAt && `${autoRenew ? 'renews' : 'ends'} ${dated(expiresAt) ?? ''}`,
    `lock ${lock.lockId}`,
    ...(seat === undefined ? [] : [`seat ${seat}`, pod]),
  ];
}

/**
 * Filters out a condition whose message an earlier condition has already shown. Reconciling and
 * Stalled usually have the same message as Ready.
 */
function addsSomething({ message }: Condition, at: number, all: Condition[]): boolean {
  return all.findIndex((it) => it.message === message) === at;
}

function conditionRow({ type, status, reason, message, lastTransitionTime }: Condition): Cell[] {
  return [`${type}=${status}`, reason, relative(lastTransitionTime), message];
}

function printSection(title: string, rows: Cell[][]): void {
  if (rows.length === 0) return;
  say('', `${title}:`);
  printRows(rows, INDENT);
}
