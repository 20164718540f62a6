import { conditionOf, toTimestamp, type BindingStatus } from '../../crds/status.ts';
import { Coverage } from '../../model/license/coverage.ts';
import { describeOtherPlan } from '../../model/license/replacement.ts';
import type { Binding } from '../../model/objects/binding.ts';
import { explainNoPods } from './no-pods.ts';
import { endingLocks, type Warning } from './warnings.ts';

/** One entry of `warnings` in license.json, for the product to show in its own UI. */
interface LicenseWarning {
  reason: string;
  message?: string;
  /** When the licence is lost, unless someone acts. */
  deadline?: string;
}

type Explain = (binding: Binding, status: BindingStatus) => Omit<LicenseWarning, 'reason'>;

const EXPLANATIONS: Record<Warning, Explain> = {
  CannotVerify: ({ spec }, status) => ({
    message: conditionOf(status, 'Verified')?.message,
    deadline: status.locks?.some((lock) => lock.valid)
      ? toTimestamp(new Coverage(spec, status).trustedUntil)
      : undefined,
  }),
  EndsSoon: (_, status) => ({
    message: conditionOf(status, 'Expiring')?.message,
    deadline: endingLocks(status.locks)[0]?.expiresAt ?? status.expiresAt,
  }),
  PlanChanged: (binding, status) => ({ message: describeOtherPlan(binding, status) }),
  OverLimit: (_, status) => ({ message: conditionOf(status, 'OverLimit')?.message }),
  PolicyMissing: (_, status) => ({ message: conditionOf(status, 'Enforced')?.message }),
  NoPods: (binding) => ({ message: explainNoPods(binding) }),
};

/** The warnings that the binding's status shows, in full. Absent if there are none. */
export function licenseWarnings(
  binding: Binding,
  status: BindingStatus,
): LicenseWarning[] | undefined {
  // A status that a newer release stored may have a warning that this one does not know.
  const known: Partial<Record<string, Explain>> = EXPLANATIONS;
  return status.warning
    ?.split(',')
    .map((reason) => ({ reason, ...known[reason]?.(binding, status) }));
}
