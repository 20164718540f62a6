import { MAX_SEATS } from '../../crds/names.ts';
import { toTimestamp } from '../../crds/status.ts';
import type { ClusterView } from '../cluster/view.ts';
import type { Policy } from '../environment.ts';
import { rivalOf } from '../locks/rivals.ts';
import type { Demand, Neighbour } from '../locks/situation.ts';
import {
  isPerPod,
  isTerminating,
  millisecondsOf,
  targetKeyOf,
  type Binding,
} from '../model/binding.ts';
import { deriveResourceId, isDerivedId, targetName, withoutSeat } from '../model/identity.ts';
import type { Pod } from '../model/pod.ts';
import * as problems from '../model/problems.ts';
import { recordsOf, type Records } from '../model/records.ts';
import { seatsOf } from '../model/seats.ts';
import type { Workload } from '../model/workload.ts';

/** A binding and its surroundings at one moment. */
export interface Scene extends Demand {
  records: Records;
  workload: Workload | undefined;
  pods: Pod[];
  /** More than there are seats when the target is too large. */
  wanted: number;
  /** What stands in the way before the License Manager is even asked. */
  obstacle: problems.Problem | undefined;
  targetMissingSince: string | undefined;
  /** When the locks of a missing target are given up. */
  releaseAt: number | undefined;
}

export function observe(view: ClusterView, policy: Policy, binding: Binding, now: number): Scene {
  const { clusterId } = view.installation;
  const workload = view.workload(targetKeyOf(binding));
  const pods = view.podsOf(workload);
  const seats = seatsOf(binding, workload, pods);
  const records = recordsOf(binding, clusterId);
  const neighbours = neighboursOf(view, binding, records);
  const wanted = Math.max(seats.length, isPerPod(binding) ? (workload?.replicas ?? 0) : 0);

  const targetMissingSince = workload
    ? undefined
    : (binding.status.targetMissingSince ?? toTimestamp(now));
  const tolerance = millisecondsOf(binding.spec.missingTargetTolerance);
  const releaseAt = targetMissingSince ? Date.parse(targetMissingSince) + tolerance : undefined;
  const overdue = releaseAt !== undefined && now >= releaseAt;

  const rival = rivalOf({ binding, records, neighbours });
  const obstacle =
    specProblem(binding, policy, clusterId, records) ??
    (rival && problems.conflict(binding, rival)) ??
    (wanted > MAX_SEATS ? problems.tooManySeats(wanted) : undefined) ??
    (workload
      ? undefined
      : problems.targetNotFound(binding, records.size > 0 && !overdue ? releaseAt : undefined));

  const stance = isTerminating(binding) || overdue ? 'release' : obstacle ? 'hold' : 'acquire';
  return {
    binding,
    stance,
    seats,
    neighbours,
    records,
    workload,
    pods,
    wanted,
    obstacle,
    targetMissingSince,
    releaseAt,
  };
}

export function neighboursOf(view: ClusterView, binding: Binding, records: Records): Neighbour[] {
  const resourceIds = new Set(
    [binding, ...records.values()].map((it) => withoutSeat(it.resourceId)),
  );
  return [...resourceIds]
    .flatMap((resourceId) => view.bindings.find('resource', resourceId))
    .filter((other) => other.uid !== binding.uid && !isTerminating(other))
    .map((other) => ({ binding: other, records: recordsOf(other, view.installation.clusterId) }));
}

function specProblem(
  binding: Binding,
  policy: Policy,
  clusterId: string,
  records: Records,
): problems.Problem | undefined {
  const message = binding.invalid
    ? `This version of licenselock cannot read ${binding.invalid}. Correct it, or upgrade the operator.`
    : (credentialsRefusal(binding, policy) ??
      resourceIdRefusal(binding, policy, clusterId, records));
  return message ? problems.problem('InvalidSpec', message) : undefined;
}

export function credentialsRefusal({ spec }: Binding, policy: Policy): string | undefined {
  if (spec.credentialsRef ?? !policy.requireCredentialsRef) return undefined;
  return 'This operator lends no credentials (--require-credentials-ref). Set spec.credentialsRef to a Secret with an authorized key.';
}

/** A chosen ID could name another tenant's lock. */
function resourceIdRefusal(
  { namespace, spec }: Binding,
  policy: Policy,
  clusterId: string,
  records: Records,
): string | undefined {
  const { resourceId, credentialsRef, targetRef } = spec;
  if (!resourceId || !policy.multiTenant || policy.allowResourceId) return undefined;
  if (!credentialsRef) {
    return 'spec.resourceId needs spec.credentialsRef, since this operator serves several namespaces. Add that, remove it, or start the operator with --allow-resource-id.';
  }
  const own = [
    deriveResourceId(clusterId, namespace, targetName(targetRef)),
    ...[...records.values()].map((it) => it.resourceId),
  ];
  if (!isDerivedId(clusterId, resourceId) || own.some((id) => withoutSeat(id) === resourceId))
    return undefined;
  return "spec.resourceId is the derived ID of another workload in this cluster, perhaps another tenant's. Remove it, or start the operator with --allow-resource-id.";
}
