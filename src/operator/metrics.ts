import { conditionOf, type BindingStatus } from '../crds/status.ts';
import type { GaugeFamily, Sample } from '../telemetry/exposition.ts';
import type { BindingReconciler } from '../reconcilers/bindings/reconciler.ts';
import type { ClusterView } from '../model/objects/view.ts';
import type { Binding } from '../model/objects/binding.ts';
import { isLicensed } from '../model/license/coverage.ts';
import { isOnFreePlan, namesSubscription } from '../model/license/free-plan.ts';
import { lacksBinding, podsOf } from '../model/targets/pods.ts';
import { kindAndName } from '../model/targets/target.ts';
import { podAsWorkload } from '../model/objects/workload.ts';

type Value = number | boolean | undefined;

const seconds = (time: number | string | undefined): Value =>
  time === undefined ? undefined : Math.floor(new Date(time).getTime() / 1000);

/** Read from the view at each scrape, so a series goes when its subject does and costs no memory. */
export function licenseMetrics(view: ClusterView, reconciler: BindingReconciler): GaugeFamily[] {
  function* served(): Generator<Binding> {
    for (const binding of view.bindings.values()) if (view.serves(binding)) yield binding;
  }
  function* samples(read: (binding: Binding) => [Value, Sample['labels']?][]): Generator<Sample> {
    for (const binding of served()) {
      for (const [value, labels] of read(binding)) {
        if (value === undefined) continue;
        yield {
          value: Number(value),
          labels: { namespace: binding.namespace, binding: binding.name, ...labels },
        };
      }
    }
  }
  const perBinding = (
    name: string,
    help: string,
    read: (binding: Binding) => Value,
  ): GaugeFamily => ({
    name: `licenselock_${name}`,
    help,
    samples: () => samples((binding) => [[read(binding)]]),
  });
  const perLimit = (field: 'used' | 'max', help: string): GaugeFamily => ({
    name: `licenselock_limit_${field}`,
    help,
    samples: () =>
      samples(({ status: { limits = [] } }) => limits.map((it) => [it[field], { limit: it.name }])),
  });

  return [
    {
      name: 'licenselock_workload_locked',
      help: '1 while every seat of the workload has a lock that counts. binding is empty for a required workload with none.',
      *samples() {
        yield* samples((binding) => {
          const { kind, name } = kindAndName(binding);
          return [[binding.status.seats && isLicensed(binding.status), { kind, workload: name }]];
        });
        yield* unboundWorkloads(view);
      },
    },
    {
      name: 'licenselock_binding_status',
      help: '1 for the present reason of the Ready condition.',
      samples: () =>
        samples(({ status }) => {
          const ready = conditionOf(status, 'Ready');
          return ready ? [[1, { reason: ready.reason }]] : [];
        }),
    },
    {
      name: 'licenselock_binding_info',
      help: "1, with where the binding's licence comes from and how it is enforced.",
      samples: () =>
        samples(({ spec }) => {
          const { mode, method } = spec.enforcement;
          return [[1, { source: sourceOf(spec), mode, method }]];
        }),
    },
    {
      name: 'licenselock_binding_enforced',
      help: '1 while pods are held back, with the reason of the Enforced condition. Absent unless enforcing.',
      samples: () =>
        samples(({ status }) => {
          const enforced = conditionOf(status, 'Enforced');
          return enforced ? [[enforced.status === 'True', { reason: enforced.reason }]] : [];
        }),
    },
    {
      name: 'licenselock_binding_degraded',
      help: '1 while a write of the operator is refused or hangs, with the reason of the Degraded condition.',
      samples: () =>
        samples(({ status }) => {
          const degraded = conditionOf(status, 'Degraded');
          return degraded ? [[1, { reason: degraded.reason }]] : [];
        }),
    },
    {
      name: 'licenselock_binding_seats',
      help: 'Seats that are wanted, and that are locked.',
      samples: () =>
        samples(({ status: { seats } }) => [
          [seats?.wanted, { state: 'wanted' }],
          [seats?.locked, { state: 'locked' }],
        ]),
    },
    perLimit('used', "How much of a limit of the plan is in use, in the limit's unit."),
    perLimit('max', "The most that a limit of the plan allows, in the limit's unit."),
    perBinding(
      'binding_verified',
      '1 if the last check reached the License Manager. Absent while suspended.',
      verified,
    ),
    perBinding(
      'binding_free_plan',
      '1 while the free plan or the trial is in force. Absent without spec.freePlan.',
      ({ spec, status }) => spec.freePlan && isOnFreePlan(spec, status),
    ),
    perBinding(
      'binding_trial_end_timestamp_seconds',
      'When the trial ends or ended. Absent without spec.freePlan.duration.',
      ({ status }) => seconds(status.trialEndsAt),
    ),
    perBinding(
      'binding_suspended',
      '1 while spec.suspend is set.',
      ({ spec, invalid }) => spec.suspend && !invalid,
    ),
    perBinding(
      'binding_auto_renew',
      '1 if every locked subscription renews by itself.',
      ({ status }) => status.locks?.every((lock) => lock.autoRenew !== false),
    ),
    perBinding(
      'gated_pods',
      "The target's pods that wait at the gate.",
      (binding) => podsOf(view, binding).filter((pod) => pod.gated).length,
    ),
    perBinding(
      'binding_expiry_timestamp_seconds',
      'The earliest end of a locked subscription that will not renew; if all renew, of any.',
      ({ status }) => {
        const ending = status.locks?.flatMap((lock) =>
          lock.autoRenew ? [] : (lock.expiresAt ?? []),
        );
        return seconds(ending?.sort()[0] ?? status.expiresAt);
      },
    ),
    perBinding(
      'binding_last_verified_timestamp_seconds',
      'When a check last succeeded.',
      (binding) => {
        // After a restart in an outage, the closest known time is when checks began to fail.
        const condition = binding.status.locks && conditionOf(binding.status, 'Verified');
        const failingSince =
          condition?.status === 'False' ? condition.lastTransitionTime : undefined;
        return seconds(reconciler.verifiedAt(binding) ?? failingSince);
      },
    ),
    perBinding(
      'binding_enforcement_timestamp_seconds',
      'When pods are, or were first, held back. In an outage, when they would be.',
      ({ status }) => seconds(status.enforceAfter ?? heldAfter(status)),
    ),
    perBinding(
      'binding_deletion_timestamp_seconds',
      'When the binding was deleted, while it waits to release.',
      (it) => seconds(it.deletedAt),
    ),
    {
      name: 'licenselock_pool_free_subscriptions',
      help: 'Valid subscriptions that were free when the pool was last listed.',
      samples: () => freeSubscriptions(served(), reconciler),
    },
  ];
}

/** A target that has no gate has no deadline. */
function heldAfter({ enforcement, podSelector }: BindingStatus): string | undefined {
  return enforcement?.bypassedBy && !podSelector ? undefined : enforcement?.allowedUntil;
}

function sourceOf(spec: Binding['spec']): string {
  if (!namesSubscription(spec)) return 'FreePlan';
  if (spec.subscription.claim) return 'Claim';
  return spec.subscription.folderId ? 'Pool' : 'Subscription';
}

function verified({ spec, status, deletedAt }: Binding): Value {
  const condition = spec.suspend && !deletedAt ? undefined : conditionOf(status, 'Verified');
  return condition && condition.status === 'True';
}

function* unboundWorkloads(view: ClusterView): Generator<Sample> {
  const pods = [...view.pods.values()].filter((pod) => pod.required).map(podAsWorkload);
  for (const workloads of [...Object.values(view.workloads).map((store) => store.values()), pods]) {
    for (const workload of workloads) {
      if (!lacksBinding(view, workload)) continue;
      const { namespace, kind, name } = workload;
      yield { value: 0, labels: { namespace, binding: '', kind, workload: name } };
    }
  }
}

function freeSubscriptions(
  bindings: Iterable<Binding>,
  { lists }: BindingReconciler,
): Iterable<Sample> {
  const pools = new Map<string, Sample>();
  for (const binding of bindings) {
    const { folderId: folder = '' } = binding.spec.subscription;
    for (const [template, count] of lists.freeIn(binding)) {
      const key = `${folder} ${template}`;
      if (!pools.has(key)) pools.set(key, { value: count(), labels: { folder, template } });
    }
  }
  return pools.values();
}
