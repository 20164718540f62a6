import { keyOf } from '../kube/resources.ts';
import { conditionOf, type Condition, type ConditionType } from '../crds/status.ts';
import { enforces, refusesPods, type Binding } from '../model/objects/binding.ts';
import { seeStatus } from '../model/license/advice.ts';
import { count } from '../model/license/problems.ts';
import { explainNoPods, warnsOfNoPods } from '../reconcilers/bindings/no-pods.ts';
import { someOf } from '../text/names.ts';
import {
  endingSoon,
  isAnswered,
  isUnenforced,
  summarize,
  trialIsEnding,
} from './status/summary.ts';
import { quotedCommand } from '../text/command-line.ts';
import { failed, ok, warning, type Finding } from './finding.ts';
import { groupBy } from '../text/group-by.ts';

/**
 * A new binding that still has no status after this long is reported as failed. A running operator
 * would have answered by then.
 */
const ANSWER_PATIENCE_MS = 60_000;

/**
 * Judges the bindings by the status that the operator wrote. `doctor` also calls the cloud itself,
 * but may do so with other credentials and from another network, so only the status shows what the
 * operator meets.
 */
export function judgeBindings(bindings: Binding[], now: number): Finding[] {
  const answered = bindings.filter(isAnswered);
  const checked = answered.filter(({ spec }) => !spec.suspend);
  const findings = [
    ...unanswered(bindings, now),
    ...byReason(checked, 'Verified', unverified),
    ...byReason(answered, 'Degraded', degraded),
    ...byReason(checked, 'Enforced', unenforced),
    ...refusing(bindings),
    ...selectingNothing(checked),
    ...ending(checked, now),
    ...endingTrials(checked, now),
    ...unready(answered.filter((binding) => !summarize(binding).ready)),
  ];
  if (findings.length > 0) return findings;
  const detail = bindings.length > 0 ? `${count(bindings.length, 'binding')} Ready.` : 'None.';
  return [ok('Bindings', detail)];
}

export function judgeNames(names: string[], found: Binding[]): Finding[] {
  return names
    .filter((name) => !found.some((it) => it.name === name))
    .map((name) =>
      failed(
        'Bindings',
        `There is no LicenseBinding ${name} here.`,
        `${quotedCommand('status -A')} lists them all.`,
      ),
    );
}

function unanswered(bindings: Binding[], now: number): Finding[] {
  const waiting = bindings.filter((binding) => !isAnswered(binding));
  return [...groupBy(waiting, ({ spec }) => spec.className)].map(([className, group]) => {
    // Kubernetes does not record when a spec was edited, so an unanswered edit may be only a second
    // old. Only a binding that has had no answer since its creation can be called overdue.
    const overdue = group.some(
      ({ status, createdAt }) =>
        status.observedGeneration < 0 && now - createdAt > ANSWER_PATIENCE_MS,
    );
    return (overdue ? failed : warning)(
      'Bindings',
      `No operator has answered ${namesOf(group)}.`,
      `Run an operator with --class ${className} that watches the namespace.`,
    );
  });
}

/** One finding for each reason that the bindings give for a condition. */
function byReason(
  bindings: Binding[],
  type: ConditionType,
  judge: (condition: Condition, names: string) => Finding | false,
): Finding[] {
  const found = bindings.flatMap((binding) => {
    const condition = conditionOf(binding.status, type);
    return condition ? { condition, binding } : [];
  });
  return [...groupBy(found, ({ condition }) => condition.reason).values()].flatMap(
    (group) => judge(group[0].condition, namesOf(group.map(({ binding }) => binding))) || [],
  );
}

const unverified = ({ status, reason, message }: Condition, names: string): Finding | false =>
  status === 'False' &&
  failed(
    'Bindings',
    `The operator cannot verify ${names}: ${reason}.`,
    reason === 'ServiceUnavailable'
      ? "See the operator's log. If the endpoint answers from here, check the pod's DNS, proxy and NetworkPolicy."
      : message,
  );

const degraded = ({ status, reason, message }: Condition, names: string): Finding | false =>
  status === 'True' &&
  failed('Bindings', `A write of the operator's fails for ${names}: ${reason}.`, message);

const unenforced = ({ reason, message }: Condition, names: string): Finding | false =>
  isUnenforced(reason) &&
  warning('Bindings', `A lapse is not fully enforced for ${names}: ${reason}.`, message);

/** A refused pod does not exist, so it cannot be found waiting. The binding's decision is reported instead. */
function refusing(bindings: Binding[]): Finding[] {
  const refusers = bindings
    .filter(enforces)
    .filter(({ status }) => refusesPods(status))
    .filter(({ status }) => {
      const enforced = conditionOf(status, 'Enforced');
      return enforced?.reason !== 'PolicyMissing' || enforced.status === 'True';
    });
  const whatOf = ({ spec: { enforcement } }: Binding): string =>
    enforcement.resources ? `objects of ${someOf(enforcement.resources)}` : 'pods';
  return [...groupBy(refusers, whatOf)].map(([what, group]) =>
    failed(
      'Bindings',
      `The admission policy refuses new ${what} for ${namesOf(group)}.`,
      runStatus(group[0]),
    ),
  );
}

function selectingNothing(bindings: Binding[]): Finding[] {
  const empty = bindings.filter(({ status }) => warnsOfNoPods(status));
  const [first] = empty;
  return first
    ? [warning('Bindings', `No pod matches ${namesOf(empty)}: NoPods.`, explainNoPods(first))]
    : [];
}

function ending(bindings: Binding[], now: number): Finding[] {
  const affected = bindings.filter((binding) => endingSoon(binding, now).length > 0);
  const [first] = affected;
  if (!first) return [];
  const detail = `A subscription ends within a week, and will not renew, for ${namesOf(affected)}.`;
  return [warning('Bindings', detail, runStatus(first))];
}

function endingTrials(bindings: Binding[], now: number): Finding[] {
  const affected = bindings.filter((binding) => trialIsEnding(binding, now));
  const [first] = affected;
  if (!first) return [];
  return [
    warning('Bindings', `The trial ends within a week for ${namesOf(affected)}.`, runStatus(first)),
  ];
}

const runStatus = (binding: Binding): string => `Run ${seeStatus(binding)}.`;

function unready(bindings: Binding[]): Finding[] {
  return [...groupBy(bindings, (binding) => summarize(binding).reason)].map(([reason, group]) =>
    warning(
      'Bindings',
      `Not Ready, with the reason ${reason}: ${namesOf(group)}.`,
      runStatus(group[0]),
    ),
  );
}

function namesOf(bindings: Binding[]): string {
  return someOf(bindings.map(keyOf));
}
