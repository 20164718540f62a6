import { conditionOf } from '../../crds/status.ts';
import { keyOf } from '../../kube/resources.ts';
import { isTerminating, type Binding } from '../../model/objects/binding.ts';
import { buyAnother, howToReplace, toDelete } from '../../model/license/advice.ts';
import { wayPastHooks } from '../../model/way-out.ts';
import { explainNoPods, warnsOfNoPods } from '../../reconcilers/bindings/no-pods.ts';
import { describeOtherPlan } from '../../model/license/replacement.ts';
import { quotedCommand } from '../../text/command-line.ts';
import { endingSoon, isAnswered, isUnenforced, trialIsEnding } from './summary.ts';
import type { Surroundings } from './surroundings.ts';

interface Case extends Pick<Surroundings, 'targetState' | 'holder'> {
  binding: Binding;
  now: number;
}

type Advisor = (it: Case) => string | undefined;

/**
 * The first of these that finds a problem gives the advice, so causes come before their effects.
 * For example, if no operator updates the status, nothing else in that status can be trusted.
 */
const ADVISORS: Advisor[] = [
  stillTerminating,
  unanswered,
  suspended,
  blocked,
  unverified,
  unlicensed,
  unenforced,
  selectsNothing,
  podsLeftWaiting,
  overLimit,
  expiring,
  planChanged,
  replaced,
];

export function nextStep(it: Case): string {
  return ADVISORS.map((advise) => advise(it)).find(Boolean) ?? 'Nothing to do.';
}

const doctor = ({ namespace }: Binding): string => quotedCommand(`doctor -n ${namespace}`);

function stillTerminating({ binding }: Case): string | undefined {
  if (!isTerminating(binding)) return undefined;
  const progress = conditionOf(binding.status, 'Reconciling');
  if (progress?.reason === 'Releasing') return progress.message;
  const { namespace, spec, finalizers } = binding;
  return `The deletion waits for ${finalizers.join(', ')}. If no operator runs, ${quotedCommand(`drain -n ${namespace} --class ${spec.className}`)} releases the locks, and deletes every binding of that class there.`;
}

function unanswered({ binding }: Case): string | undefined {
  if (isAnswered(binding)) return undefined;
  return `No operator has answered the present spec yet. If that lasts, none serves class ${binding.spec.className} in this namespace: run ${doctor(binding)}.`;
}

function suspended({ binding }: Case): string | undefined {
  if (!binding.spec.suspend || binding.invalid) return undefined;
  return 'The binding is suspended, so nothing is checked or enforced. Set spec.suspend to false to resume.';
}

function blocked({ binding }: Case): string | undefined {
  const degraded = conditionOf(binding.status, 'Degraded');
  return degraded?.status === 'True' ? degraded.message : undefined;
}

function unverified({ binding }: Case): string | undefined {
  const verified = conditionOf(binding.status, 'Verified');
  return verified?.status === 'False' ? verified.message : undefined;
}

function unlicensed({ binding, holder }: Case): string | undefined {
  const ready = conditionOf(binding.status, 'Ready');
  if (ready?.status !== 'False') return undefined;
  if (!holder) return [ready.message, wayPastHooks(binding)].filter(Boolean).join(' ');
  const held = `The binding ${keyOf(holder)} holds the subscription.`;
  if (binding.spec.subscription.claim) return `${held} ${ready.message}`;
  // Marketplace cannot undo a claim. Deleting the other binding would take that tenant's licence
  // away and still not free the subscription, so we do not advise it.
  if (holder.status.claim) return `${held} It is a claim, and stays there. ${buyAnother(binding)}`;
  const unlink =
    holder.spec.deletionPolicy === 'Retain' ? ', then unlink it in the cloud console' : '';
  return `${held} If its workload no longer needs a licence, ${toDelete(holder)}${unlink}. If it still does, this workload needs a subscription of its own. ${buyAnother(binding)}`;
}

function unenforced({ binding }: Case): string | undefined {
  const enforced = conditionOf(binding.status, 'Enforced');
  return enforced && isUnenforced(enforced.reason) ? enforced.message : undefined;
}

function selectsNothing({ binding }: Case): string | undefined {
  return warnsOfNoPods(binding.status) ? explainNoPods(binding) : undefined;
}

function podsLeftWaiting({ targetState }: Case): string | undefined {
  const [wait] = targetState?.waits ?? [];
  return wait && `The pod ${wait.pod} waits because ${wait.cause}. ${wait.fix}`;
}

function overLimit({ binding }: Case): string | undefined {
  const condition = conditionOf(binding.status, 'OverLimit');
  return condition?.status === 'True' ? condition.message : undefined;
}

function expiring({ binding, now }: Case): string | undefined {
  if (trialIsEnding(binding, now)) return conditionOf(binding.status, 'Expiring')?.message;
  const ending = endingSoon(binding, now);
  if (ending.length === 0) return undefined;
  const list = ending.map((lock) => lock.instanceId).join(', ');
  return `This ends within a week, and will not renew: ${list}. ${howToReplace(binding, ending)}`;
}

function planChanged({ binding }: Case): string | undefined {
  return describeOtherPlan(binding, binding.status);
}

function replaced({ binding }: Case): string | undefined {
  const lock = binding.status.locks?.find((it) => it.replaces);
  return (
    lock &&
    `Nothing to do. Subscription ${lock.instanceId} serves in place of ${lock.replaces ?? ''}, which has ended.`
  );
}
