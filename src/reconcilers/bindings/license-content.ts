import * as z from 'zod';
import { LICENSE_KEY, LICENSED_KEY, PLAN_KEY, SEAT_KEY } from '../../crds/license-keys.ts';
import { ENTITLEMENT_PREFIX } from '../../crds/plans.ts';
import { conditionOf, type BindingStatus, type LockStatus } from '../../crds/status.ts';
import type { Subscription } from '../../marketplace/license-manager.ts';
import type { Binding } from '../../model/objects/binding.ts';
import { pairKey } from '../../model/objects/identity.ts';
import { coveredSeats, isLicensed, Coverage } from '../../model/license/coverage.ts';
import { isOnFreePlan } from '../../model/license/free-plan.ts';
import { commonPlan, freePlanOf, planOf, type Plan } from '../../model/license/plans.ts';
import { keepingEveryKey } from '../../text/string-map.ts';
import { licenseWarnings } from './license-warnings.ts';

/** A Secret's `data`: base64 by key. */
export type SecretData = Record<string, string>;

const isPlanKey = (key: string): boolean => key === PLAN_KEY || key.startsWith(ENTITLEMENT_PREFIX);

/** Other tools may add keys to the Secret, and those are left alone. */
export const isOurKey = (key: string): boolean =>
  [LICENSE_KEY, LICENSED_KEY].includes(key) || isPlanKey(key) || SEAT_KEY.test(key);

const strings = keepingEveryKey(z.record(z.string(), z.string()));
const entry = z.object({
  instanceId: z.string(),
  resourceId: z.string(),
  templateId: z.string().optional(),
  templateVersionId: z.string().optional(),
  productId: z.string().optional(),
  properties: strings.optional(),
  externalSubscriptionId: z.string().optional(),
  externalLicenseId: z.string().optional(),
  tariffId: z.string().optional(),
  period: z.string().optional(),
});
type Entry = z.output<typeof entry>;
const document = z.object({
  subscriptions: z.array(entry),
  plan: z.string().nullish(),
  entitlements: strings.default({}),
});

/**
 * What the licence Secret should contain. `seen` has the subscriptions that were just read from the
 * License Manager. The facts and activation keys of the other subscriptions are copied from
 * `before`, the Secret's previous data, so that an outage empties nothing.
 */
export function licenseData(
  binding: Binding,
  status: BindingStatus,
  seen: Subscription[],
  before: SecretData,
  now: number,
): SecretData {
  const valid = (status.locks ?? []).filter((lock) => lock.valid);
  const read = new Map(seen.map((subscription) => [subscription.id, subscription]));
  const published = documentIn(before);
  const earlier = new Map(published?.subscriptions.map((it) => [pairKey(it), it]));
  const coverage = new Coverage(binding.spec, status);
  // license.json loses its plan only when the License Manager has confirmed the lapse.
  const kept =
    !coverage.isCertain && published?.plan
      ? { name: published.plan, entitlements: published.entitlements }
      : undefined;
  const free = isOnFreePlan(binding.spec, status) ? freePlanOf(binding.spec) : undefined;
  const plan = free ?? commonPlan(binding.spec, status, now) ?? kept;
  const { enforceAfter = '' } = status;

  const data: SecretData = {
    ...keysToKeep(binding, status, coverage, before, now),
    ...(free && emptyPaidKeys(binding)),
    ...(plan ? planKeys(plan) : lastPlanKeys(binding, status, before)),
    [LICENSED_KEY]: encode(String(isLicensed(status))),
  };
  for (const lock of valid) {
    const subscription = read.get(lock.instanceId);
    if (subscription) setKeys(data, lock, subscription);
  }
  const license = {
    version: 1,
    licensed: isLicensed(status),
    reason: conditionOf(status, 'Ready')?.reason ?? 'Unverified',
    expiresAt: status.expiresAt ?? null,
    enforceAfter: Date.parse(enforceAfter) > now ? enforceAfter : undefined,
    warnings: licenseWarnings(binding, status),
    ...planFields(plan),
    limits:
      status.limits &&
      Object.fromEntries(
        status.limits.map(({ name, used, max, unit }) => [name, { used, max, unit }]),
      ),
    seats: { wanted: status.seats?.wanted ?? 0, locked: status.seats?.locked ?? 0 },
    subscriptions: valid.map((lock) => {
      const subscription = read.get(lock.instanceId);
      const known = earlier.get(pairKey(lock));
      return {
        ...(known && !subscription ? known : toEntry(lock, subscription, known)),
        templateName: lock.templateName,
        state: lock.subscriptionState,
        renews: lock.autoRenew,
        expiresAt: lock.expiresAt ?? null,
        ...planFields(planOf(binding.spec, lock)),
      };
    }),
  };
  return { ...data, [LICENSE_KEY]: encode(`${JSON.stringify(license, null, 2)}\n`) };
}

/** The activation keys and payloads in `before` whose seats are still paid for, or in their grace period. */
function keysToKeep(
  { spec }: Binding,
  status: BindingStatus,
  coverage: Coverage,
  before: SecretData,
  now: number,
): SecretData {
  const covered = coveredSeats(spec, status.locks);
  const validSeats = new Set(status.locks?.filter((lock) => lock.valid).map((lock) => lock.seat));

  const stays = (key: string): boolean => {
    const match = SEAT_KEY.exec(key);
    if (!match) return false;
    const seat = match[1] === undefined ? undefined : Number(match[1]);
    if (!coverage.isCertain || validSeats.has(seat)) return true;
    return !covered(seat ?? 0) && now < coverage.paidUntil(seat ?? 0);
  };
  return Object.fromEntries(Object.entries(before).filter(([key]) => stays(key)));
}

/**
 * The keys `plan` and `entitlement.*` of a binding that has no plan now, as after a lapse. They keep
 * their last values. The kubelet reads a `secretKeyRef` again whenever a container restarts, and a
 * missing key would leave that container in CreateContainerConfigError, even under Audit.
 */
function lastPlanKeys(binding: Binding, status: BindingStatus, before: SecretData): SecretData {
  const { spec } = binding;
  const published = Object.entries(before).filter(([key]) => isPlanKey(key));
  // The status still names the plan if the Secret was deleted, or release 0.3 removed the keys.
  const lapse = status.lapses?.find((it) => it.templateId);
  const trial = conditionOf(status, 'Ready')?.reason === 'TrialEnded' ? spec.freePlan : undefined;
  const last =
    before[PLAN_KEY] === undefined
      ? ((lapse && planOf(spec, lapse)) ?? trial)
      : [...(spec.plans ?? []), spec.freePlan].find(
          (it) => it && encode(it.name) === before[PLAN_KEY],
        );
  // An upgrade during the lapse may add an entitlement to that plan, and pods that read it.
  const added = last && planKeys({ name: last.name, entitlements: last.entitlements ?? {} });
  const empty = last && last === spec.freePlan ? emptyPaidKeys(binding) : undefined;
  return { ...empty, ...added, ...Object.fromEntries(published) };
}

/**
 * On the free plan, the entitlements that only paid plans have are there too, and empty. A container
 * that reads one through `secretKeyRef` can then still restart after a lapse.
 */
function emptyPaidKeys({ spec }: Binding): SecretData {
  const names = spec.plans?.flatMap(({ entitlements = {} }) => Object.keys(entitlements)) ?? [];
  return Object.fromEntries(names.map((name) => [ENTITLEMENT_PREFIX + name, '']));
}

function planKeys(plan: Plan): SecretData {
  const entitlements = Object.entries(plan.entitlements);
  const keys = entitlements.map(
    ([name, value]) => [ENTITLEMENT_PREFIX + name, encode(value)] as const,
  );
  return { [PLAN_KEY]: encode(plan.name), ...Object.fromEntries(keys) };
}

function planFields(plan: Plan | undefined): object {
  return { plan: plan?.name ?? null, entitlements: plan?.entitlements ?? {} };
}

function setKeys(data: SecretData, { seat }: LockStatus, { entitlement }: Subscription): void {
  const suffix = seat === undefined ? '' : `-${seat}`;
  const values = { 'activation-key': entitlement?.activationKey, payload: entitlement?.payload };
  for (const [name, value] of Object.entries(values)) {
    if (value?.length) data[name + suffix] = encode(value);
    else Reflect.deleteProperty(data, name + suffix);
  }
}

function toEntry(
  { instanceId, resourceId, templateId }: LockStatus,
  subscription: Subscription | undefined,
  known: Entry | undefined,
): Entry {
  const {
    properties = {},
    externalSubscriptionId,
    externalLicenseId,
  } = subscription?.entitlement ?? {};
  return {
    instanceId,
    resourceId,
    templateId,
    templateVersionId: subscription?.templateVersionId,
    // Instance.List may leave out the product, the tariff and the period, which Instance.Get gives.
    productId: subscription?.productId === '' ? (known?.productId ?? '') : subscription?.productId,
    // A protobuf map comes in no fixed order. Unsorted, each new order would rewrite the Secret.
    properties: Object.fromEntries(Object.entries(properties).sort(([a], [b]) => (a < b ? -1 : 1))),
    externalSubscriptionId,
    externalLicenseId,
    tariffId: subscription?.tariffId ?? known?.tariffId,
    period: subscription?.period ?? known?.period,
  };
}

function documentIn(data: SecretData): z.output<typeof document> | undefined {
  try {
    return document.parse(JSON.parse(Buffer.from(data[LICENSE_KEY] ?? '', 'base64').toString()));
  } catch {
    return undefined;
  }
}

function encode(content: string | Uint8Array): string {
  return Buffer.from(content).toString('base64');
}
