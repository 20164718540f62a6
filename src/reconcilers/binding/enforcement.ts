import { SCHEDULING_GATE } from '../../crds/names.ts';
import { conditionOf, toTimestamp, type EnforcedReason, type Lapse } from '../../crds/status.ts';
import { enforces } from '../model/binding.ts';
import { targetName } from '../model/identity.ts';
import { coverage, type Standing } from '../model/standing.ts';
import type { Findings } from './findings.ts';
import type { Scene } from './scene.ts';

export interface Enforcement {
  reason: EnforcedReason;
  message: string;
  enforceAfter?: string;
}

/** Each seat has a grace period of its own, so one that is short neither uses up nor extends another's. */
export function lapsesOf({ binding, seats }: Scene, findings: Findings, now: number): Lapse[] {
  const { spec, status } = binding;
  const isCovered = coverage(spec, findings.locks);
  const wasCovered = coverage(spec, status.locks);
  const earlier = new Map(status.lapses?.map(({ seat, since }) => [seat, since]));
  // Nobody was warned while the binding only audited, so the grace period starts over.
  const justEnabled = enforces(binding) && !conditionOf(status, 'Enforced');

  return seats.flatMap(({ number: seat, pods }) => {
    if (isCovered(seat) || !(earlier.has(seat) || wasCovered(seat) || pods.length > 0)) return [];
    const since = (justEnabled ? undefined : earlier.get(seat)) ?? toTimestamp(now);
    return { seat, since, unlinked: findings.unlinked.get(seat) };
  });
}

/** `certain` means that the service itself has just said what is unlicensed. */
export function enforcementOf(
  scene: Scene,
  standing: Standing,
  certain: boolean,
  now: number,
): Enforcement | undefined {
  const { binding, workload, seats, wanted } = scene;
  const { enforcement, targetRef } = binding.spec;
  if (!enforces(binding)) return undefined;
  if (workload?.hasGate === false) {
    const message = `${targetName(targetRef)} lacks the scheduling gate ${SCHEDULING_GATE}, so nothing is enforced. Add it to the pod spec's schedulingGates.`;
    return { reason: 'GateMissing', message };
  }

  const unlicensed = seats.filter(({ number }) => !standing.isLicensed(number, now));
  if (unlicensed.length === 0 && wanted === seats.length) {
    return { reason: 'Licensed', message: 'Pods start as usual.' };
  }
  const deadlines = unlicensed.map(({ number }) => standing.openUntil(number));
  const enforceAfter = deadlineToShow(deadlines, binding.status.enforceAfter, now);
  const evicts = enforcement.mode === 'Evict' && targetRef.kind !== 'Pod';
  const closed = unlicensed.filter(({ number }) => standing.openUntil(number) <= now);

  if (closed.length === 0 && wanted === seats.length) {
    const evictable = evicts && unlicensed.some(({ number }) => standing.hasLapsed(number));
    const threat = evictable
      ? 'unlicensed pods will be evicted'
      : 'new unlicensed pods will not start';
    const message = `After ${enforceAfter}, ${threat}. The Ready condition says what to do.`;
    return { reason: 'InGracePeriod', message, enforceAfter };
  }
  if (evicts && certain && closed.some(({ number }) => standing.hasLapsed(number))) {
    const message =
      'Unlicensed pods are evicted, and new ones wait. The Ready condition says what to do.';
    return { reason: 'Evicting', message, enforceAfter };
  }
  const message = 'New unlicensed pods wait at the gate. The Ready condition says what to do.';
  return { reason: 'Gating', message, enforceAfter };
}

/** The next deadline; with none to come, the last one; with no grace at all, when gating began. */
function deadlineToShow(deadlines: number[], shown: string | undefined, now: number): string {
  const coming = deadlines.filter((at) => at > now);
  const at = coming.length > 0 ? Math.min(...coming) : Math.max(...deadlines);
  if (Number.isFinite(at)) return toTimestamp(at);
  return shown && Date.parse(shown) <= now ? shown : toTimestamp(now);
}
