import { CLASS_LABEL } from '../crds/names.ts';
import { Store } from '../controller/store.ts';
import { partsOf } from '../crds/resources.ts';
import { hasStatus, ignoring } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import { keyOf, pathOf, type Resource } from '../kube/resources.ts';
import { needsPolicy, type Binding } from '../model/objects/binding.ts';
import {
  KnownPolicies,
  POLICIES,
  POLICY_BINDINGS,
  toPolicy,
  toPolicyBinding,
  type RawPolicy,
  type RawPolicyBinding,
} from '../model/objects/policy.ts';
import { policyGapOf, policyServing, type PolicyView } from '../model/targets/policy-reach.ts';
import { groupBy } from '../text/group-by.ts';
import { someOf } from '../text/names.ts';
import { printable } from '../text/printable.ts';
import { failed, ok, skipped, warning, type Finding } from './finding.ts';

const CHECK = 'Policy';

/**
 * Checks that the admission policy exists and reaches each binding that relies on it. It reads the
 * policy itself, so it works while the operator is down. It also reports a policy that does not
 * compile, and a misspelt resource.
 */
export async function checkPolicies(client: KubeClient, bindings: Binding[]): Promise<Finding[]> {
  const relying = bindings.filter(needsPolicy);
  if (relying.length === 0) return [];
  const unserved = await unservedResources(client, relying);
  const query = { labelSelector: CLASS_LABEL };
  const list = async <T>(resource: Resource): Promise<T[]> =>
    (await client.list<T>(pathOf(resource), query).catch(ignoring(404))) ?? [];
  try {
    const [policies, policyBindings] = await Promise.all([
      list<RawPolicy>(POLICIES),
      list<RawPolicyBinding>(POLICY_BINDINGS),
    ]);
    return [...judgePolicies(relying, policies, policyBindings), ...unserved];
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    const fix = `See whether \`kubectl get validatingadmissionpolicies,validatingadmissionpolicybindings -l ${CLASS_LABEL}\` shows both.`;
    return [skipped(CHECK, 'You may not list admission policies.', fix), ...unserved];
  }
}

export function judgePolicies(
  bindings: Binding[],
  policies: RawPolicy[],
  policyBindings: RawPolicyBinding[],
): Finding[] {
  const view: PolicyView = { policies: new KnownPolicies(), namespaces: new Store() };
  for (const raw of policies) view.policies.policies.set(toPolicy(raw));
  for (const raw of policyBindings) view.policies.bindings.set(toPolicyBinding(raw));
  view.policies.access = 'read';

  const judged = bindings.map((binding) => {
    // The operator follows a namespaceSelector only for bindings in its own namespace. `doctor` may
    // not know that namespace, so it assumes that every namespaceSelector is followed.
    const reachesOut = binding.spec.namespaceSelector !== undefined;
    const gap = policyGapOf(view, { ...binding, reachesOut });
    return { binding, gap, policy: policyServing(view, binding)?.name };
  });
  const groups = groupBy(judged, ({ gap, policy }) => gap?.cause ?? policy ?? '');
  return [...groups.values()].map((group) => {
    const [{ gap, policy }] = group;
    const names = namesOf(group.map(({ binding }) => binding));
    if (!gap)
      return judgePolicy(
        policies.find(({ metadata }) => metadata.name === policy),
        names,
      );
    const effect = gap.isTotal
      ? `No admission policy serves ${names}, so a lapse would refuse nothing.`
      : `The admission policy serves ${names} only in part.`;
    return failed(CHECK, `${effect} ${gap.cause}`, gap.fix);
  });
}

function judgePolicy(policy: RawPolicy | undefined, bindings: string): Finding {
  const name = `ValidatingAdmissionPolicy ${policy?.metadata.name ?? ''}`;
  const [fault] = policy?.status?.typeChecking?.expressionWarnings ?? [];
  if (!fault) return ok(CHECK, `${name} serves ${bindings}.`);
  return failed(
    CHECK,
    `${name} does not compile, so it may let unlicensed pods in. In ${fault.fieldRef}: ${printable(fault.warning, 300)}`,
    "Mend the CRD if its check failed. Then delete the policy, and upgrade the operator's release or apply its manifest, which brings it back.",
  );
}

/** A policy accepts any name, so a misspelt entry of `enforcement.resources` refuses nothing, with no error. */
async function unservedResources(client: KubeClient, bindings: Binding[]): Promise<Finding[]> {
  const findings: Finding[] = [];
  const named = bindings.flatMap((binding) =>
    (binding.spec.enforcement.resources ?? []).map((resource) => ({ resource, binding })),
  );
  for (const [resource, group] of groupBy(named, (it) => it.resource)) {
    // An aggregated API that is down answers 503, which does not show that the name is wrong.
    if (await isServed(client, resource).catch(() => true)) continue;
    findings.push(
      warning(
        CHECK,
        `The cluster has no resource ${resource}, which ${namesOf(group.map((it) => it.binding))} would refuse.`,
        'Correct spec.enforcement.resources to a name that `kubectl api-resources -o name` prints, or install its CRD.',
      ),
    );
  }
  return findings;
}

async function isServed(client: KubeClient, resource: string): Promise<boolean> {
  const { plural, group } = partsOf(resource);
  const read = <T>(path: string): Promise<T | undefined> =>
    client.request<T>('GET', path).catch(ignoring(404));
  const paths: string[] = [];
  if (group === '') paths.push('/api/v1');
  else {
    const found = await read<{ versions: { groupVersion: string }[] }>(`/apis/${group}`);
    paths.push(...(found?.versions.map(({ groupVersion }) => `/apis/${groupVersion}`) ?? []));
  }
  for (const path of paths) {
    const served = await read<{ resources: { name: string }[] }>(path);
    if (served?.resources.some(({ name }) => name === plural)) return true;
  }
  return false;
}

const namesOf = (bindings: Binding[]): string => someOf(bindings.map(keyOf));
