import { MAX_SEATS } from '../crds/names.ts';
import { toTimestamp } from '../crds/status.ts';
import type { ClusterView } from './objects/view.ts';
import { holdsPods } from './license/coverage.ts';
import { namesSubscription } from './license/free-plan.ts';
import { conflictOf, peersOf, type Peer } from './license/peers.ts';
import { recordsOf, type StoredRecord } from './license/records.ts';
import { enforces, isTerminating, millisecondsOf, type Binding } from './objects/binding.ts';
import * as problems from './license/problems.ts';
import type { Pod } from './objects/pod.ts';
import type { Workload } from './objects/workload.ts';
import { bindingsOf, workloadAt, workloadRefOf } from './targets/pods.ts';
import { policyGapOf, type PolicyGap } from './targets/policy-reach.ts';
import { targetOf, type Target } from './targets/target.ts';
import { specProblem, type Tenancy } from './license/tenancy.ts';

/** What a binding wants, worked out from the cluster alone, with no call to the License Manager. */
export interface Desired extends Target {
  binding: Binding;
  /**
   * What to do about locks: `acquire` one for each seat, `keep` and verify those that there are, or
   * `release` them all.
   */
  goal: 'acquire' | 'keep' | 'release';
  records: ReadonlyMap<string, StoredRecord>;
  peers: Peer[];
  /**
   * A problem that shows in the cluster, such as a missing target or an invalid spec. No lock is
   * taken while there is one.
   */
  problem: problems.Problem | undefined;
  targetMissingSince: string | undefined;
  /** When the locks of a missing target are given up. */
  releaseAt: number | undefined;
  /** Another binding that keeps some of these pods at the gate. */
  heldBy: string | undefined;
  policyGap: PolicyGap | undefined;
  /** The workload that runs one of the pods, if the cache has it. It lacks those of namespaces that the operator does not serve. */
  workloadOfPod: (pod: Pod) => Workload | undefined;
}

export function desiredState(
  view: ClusterView,
  policy: Tenancy,
  binding: Binding,
  now: number,
): Desired {
  const { clusterId } = view.installation;
  const target = targetOf(view, binding, now);
  const records = recordsOf(binding, clusterId);
  const peers = peersOf(view, { binding, records });

  const targetMissingSince = target.found
    ? undefined
    : (binding.status.targetMissingSince ?? toTimestamp(now));
  const tolerance = millisecondsOf(binding.spec.missingTargetTolerance);
  const releaseAt = targetMissingSince ? Date.parse(targetMissingSince) + tolerance : undefined;
  const overdue = releaseAt !== undefined && now >= releaseAt;

  const owner = conflictOf({ binding, records, peers });
  const problem =
    (binding.overreaches ? overreach(view) : undefined) ??
    specProblem(binding, policy, clusterId, records.values()) ??
    (owner && problems.conflict(binding, owner)) ??
    (target.wanted > MAX_SEATS ? problems.tooManySeats(target.wanted) : undefined) ??
    (target.found
      ? undefined
      : problems.targetNotFound(binding, records.size > 0 && !overdue ? releaseAt : undefined));

  const wantsNoLock = isTerminating(binding) || overdue || !namesSubscription(binding.spec);
  const goal = wantsNoLock ? 'release' : problem ? 'keep' : 'acquire';
  const heldBy = enforces(binding) ? holderOfPods(view, binding, target, now) : undefined;
  return {
    binding,
    goal,
    records,
    peers,
    problem,
    targetMissingSince,
    releaseAt,
    heldBy,
    policyGap: policyGapOf(view, binding),
    workloadOfPod: (pod) => workloadAt(view, pod.namespace, workloadRefOf(view, pod)),
    ...target,
  };
}

function overreach({ installation }: ClusterView): problems.Problem {
  return problems.problem(
    'InvalidSpec',
    `spec.namespaceSelector is only for a binding in the operator's own namespace, ${installation.namespace ?? ''}, so this one affects nothing. Remove it.`,
  );
}

function holderOfPods(
  view: ClusterView,
  binding: Binding,
  { pods }: Target,
  now: number,
): string | undefined {
  const holds = (other: Binding): boolean => other.uid !== binding.uid && holdsPods(other, now);
  const holders = pods.flatMap((pod) => (pod.gated ? bindingsOf(view, pod).filter(holds) : []));
  return holders.map(({ name }) => name).sort()[0];
}
