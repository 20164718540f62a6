import {
  conditionOf,
  UNLICENSED_REASONS,
  type LockStatus,
  type UnlicensedReason,
} from '../../crds/status.ts';
import { isObserved, isPerPod, isTerminating } from '../model/binding.ts';
import { targetName } from '../model/identity.ts';
import { acceptsPlan, count, problem, type Problem } from '../model/problems.ts';
import type { Standing } from '../model/standing.ts';
import type { Findings } from './findings.ts';
import type { Scene } from './scene.ts';

const STILL_LICENSED = ' Meanwhile the workload stays licensed by the lock that it has.';
const ROLLOUT_WAITS = ' A rollout is waiting for seats.';

/** The reasons that only the service can give, and so only the service can take back. */
const LEARNT = UNLICENSED_REASONS.filter(
  (reason) => !['TargetNotFound', 'Conflict', 'InvalidSpec', 'Unverified'].includes(reason),
);

export interface Readiness {
  reason: 'Locked' | UnlicensedReason;
  message: string;
}

/** Whether these locks are the very ones that the spec asks for. */
export function isFulfilled({ binding, seats }: Scene, locks: LockStatus[]): boolean {
  const { instanceId, folderId, claim } = binding.spec.subscription;
  const good = locks.filter((lock) => lock.valid && acceptsPlan(binding, lock.templateId));
  if (claim) return good.some((lock) => lock.claimed);
  const named = good.filter(
    (lock) =>
      !lock.claimed && (instanceId ? lock.instanceId === instanceId : lock.folderId === folderId),
  );
  const locked = new Set(named.map((lock) => lock.resourceId));
  return seats.every((seat) => locked.has(seat.resourceId));
}

export function readinessOf(
  scene: Scene,
  findings: Findings,
  standing: Standing,
  now: number,
  publicationProblem?: Problem,
): Readiness {
  const found =
    scene.obstacle ??
    outageProblem(findings, standing, now) ??
    licenceProblem(scene, findings) ??
    publicationProblem;
  if (!found) return { reason: 'Locked', message: describeLocks(scene, findings.locks ?? []) };

  const licensed = scene.seats.filter((seat) => standing.isLicensed(seat.number, now)).length;
  if (licensed < scene.wanted)
    return { ...found, message: found.message + (isRollingOut(scene) ? ROLLOUT_WAITS : '') };
  return {
    ...found,
    message: found.message + (licensed > 0 && scene.workload ? STILL_LICENSED : ''),
  };
}

function outageProblem(
  { locks = [] }: Findings,
  standing: Standing,
  now: number,
): Problem | undefined {
  if (now < standing.trustedUntil || !locks.some((lock) => lock.valid)) return undefined;
  return problem(
    'Unverified',
    'The lock could not be verified for longer than spec.outageTolerance. The Verified condition says why, and what to do.',
  );
}

function licenceProblem(scene: Scene, { verdict, locks = [] }: Findings): Problem | undefined {
  const { binding } = scene;
  if (verdict?.problem) return verdict.problem;
  const conclusive = verdict !== undefined && !verdict.failure;
  const earlier = conclusive ? undefined : earlierProblem(scene);
  if (isFulfilled(scene, locks)) return earlier?.reason === 'ClaimRejected' ? earlier : undefined;
  if (isTerminating(binding)) return problem('Unlocked', 'The binding is being deleted.');
  if (!verdict)
    return (
      earlier ??
      problem('Unverified', 'The binding is suspended. Set spec.suspend to false to lock.')
    );
  return (
    earlier ??
    problem('Unverified', `No lock could be confirmed yet. ${verdict.failure?.message ?? ''}`)
  );
}

/** An outage changes nothing: what the service last said stands. */
function earlierProblem({ binding }: Scene): Problem | undefined {
  const ready = conditionOf(binding.status, 'Ready');
  const reason = LEARNT.find((it) => it === ready?.reason);
  const sameQuestion =
    binding.spec.suspend || binding.status.observedGeneration === binding.generation;
  if (!ready || !reason || !sameQuestion) return undefined;
  if (reason === 'Unlocked' && !binding.spec.suspend && !isObserved(binding)) return undefined;
  return { reason, message: ready.message.replace(STILL_LICENSED, '').replace(ROLLOUT_WAITS, '') };
}

function isRollingOut({ binding, pods }: Scene): boolean {
  const revisions = new Set(pods.map((pod) => pod.revision));
  return isPerPod(binding) && revisions.size > 1 && pods.some((pod) => pod.gated);
}

function describeLocks({ binding, seats }: Scene, locks: LockStatus[]): string {
  const target = targetName(binding.spec.targetRef);
  if (isPerPod(binding)) return `${target} has the ${count(seats.length, 'seat')} that it wants.`;
  const { instanceId, claim } = binding.spec.subscription;
  const lock = locks.find(
    (it) => it.valid && (claim ? it.claimed : it.resourceId === binding.resourceId),
  );
  const locked = instanceId ?? lock?.instanceId;
  return locked
    ? `Subscription ${locked} is locked to ${target}.`
    : `The purchase is claimed for ${target}.`;
}
