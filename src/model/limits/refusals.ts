// Reads what `status.limitEnforcement` tells the admission policy to refuse.
import { matchesSelector, type Labels } from '../../crds/selector.ts';
import type { BindingStatus, LimitEnforcement } from '../../crds/status.ts';
import { refusesPods, type Binding } from '../objects/binding.ts';

function refusingLimits({ limitEnforcement = [] }: BindingStatus): LimitEnforcement[] {
  return limitEnforcement.filter(({ refusal }) => refusal);
}

/** A key for each ground on which the status has the policy refuse: the lack of a licence, and each limit. */
export function refusalsIn(status: BindingStatus): string[] {
  const limits = refusingLimits(status).map(({ terms }) => terms);
  return refusesPods(status) ? ['licence', ...limits] : limits;
}

/** The names of the limits that the admission policy obeys at this time. It decides in the same way. */
export function limitsRefusingAt({ status, generation }: Binding, now: number): string[] {
  if (status.observedGeneration !== generation) return [];
  return refusingLimits(status)
    .filter(({ refusal }) => !refusal?.until || now < Date.parse(refusal.until))
    .map(({ name }) => name);
}

/** Why a limit refuses a pod that the binding covers and that has these labels, if one does. */
export function limitRefusalFor(status: BindingStatus, labels: Labels): string | undefined {
  return refusingLimits(status).find(({ refusal }) =>
    matchesSelector(refusal?.podSelector ?? {}, labels),
  )?.refusal?.message;
}

/** The same entries, with every refusal that rests on the operator's count ending at `at`. */
export function withRefusalsEnding(entries: LimitEnforcement[], at: string): LimitEnforcement[] {
  return entries.map((it) =>
    it.refusal?.until ? { ...it, refusal: { ...it.refusal, until: at } } : it,
  );
}
