import type {
  V1MatchResources,
  V1ValidatingAdmissionPolicy,
  V1ValidatingAdmissionPolicyBinding,
} from '@kubernetes/client-node';
import { Store, type Stored } from '../../controller/store.ts';
import { CLASS_LABEL } from '../../crds/names.ts';
import { sameJson } from '../../kube/merge-patch.ts';
import type { KubeObject, Resource } from '../../kube/resources.ts';

const apiVersion = 'admissionregistration.k8s.io/v1';
export const POLICIES: Resource = { apiVersion, plural: 'validatingadmissionpolicies' };
export const POLICY_BINDINGS: Resource = {
  apiVersion,
  plural: 'validatingadmissionpolicybindings',
};

/** The chart makes up to two policy bindings: for the operator's namespace, and for all the others. */
export const policyBindingNames = (policy: string): string[] => [
  policy,
  `other-namespaces.${policy}`,
];

export type RawPolicy = KubeObject & Pick<V1ValidatingAdmissionPolicy, 'spec' | 'status'>;
export type RawPolicyBinding = KubeObject & Pick<V1ValidatingAdmissionPolicyBinding, 'spec'>;

export type Match = Pick<
  V1MatchResources,
  'resourceRules' | 'excludeResourceRules' | 'namespaceSelector'
>;

interface Matching extends Stored {
  createdAt: number;
  /** The requests that it applies to. */
  match: Match;
}

/** A ValidatingAdmissionPolicy. */
export interface AdmissionPolicy extends Matching {
  className: string | undefined;
}

/** A ValidatingAdmissionPolicyBinding. Without one, a policy does nothing. */
export interface PolicyBinding extends Matching {
  policyName: string | undefined;
  /** False if it only warns or audits. */
  denies: boolean;
  /** The namespace whose LicenseBindings the policy reads. If absent, that of the new object. */
  paramNamespace: string | undefined;
}

export function toPolicy(raw: RawPolicy): AdmissionPolicy {
  const className = raw.metadata.labels?.[CLASS_LABEL];
  return { ...toMatching(raw, raw.spec?.matchConstraints), className };
}

export function toPolicyBinding(raw: RawPolicyBinding): PolicyBinding {
  const { spec } = raw;
  return {
    ...toMatching(raw, spec?.matchResources),
    policyName: spec?.policyName,
    denies: spec?.validationActions?.includes('Deny') ?? false,
    paramNamespace: spec?.paramRef?.namespace,
  };
}

function toMatching({ metadata }: KubeObject, match: Match = {}): Matching {
  const { namespace, name, uid, resourceVersion, creationTimestamp } = metadata;
  return { namespace, name, uid, resourceVersion, createdAt: Date.parse(creationTimestamp), match };
}

/** What has been read of the admission policies that could enforce our bindings. */
export class KnownPolicies {
  readonly policies = new Store<AdmissionPolicy>();
  readonly bindings = new Store<PolicyBinding>();
  /** The name that the chart gave the policy. Without it, policies are found by their class label. */
  name: string | undefined;
  #access: 'unread' | 'read' | 'forbidden' = 'unread';
  readonly #listeners: (() => void)[] = [];

  constructor() {
    // Every binding is reconciled after a change, so a relist or a write of the policy's status is not one.
    const onChange = (before?: Matching, after?: Matching): void => {
      if (!sameJson({ ...before, resourceVersion: '' }, { ...after, resourceVersion: '' }))
        this.#notify();
    };
    for (const store of [this.policies, this.bindings]) store.onChange(onChange);
  }

  /** The two stores mean something only while this is `read`. */
  get access(): 'unread' | 'read' | 'forbidden' {
    return this.#access;
  }

  set access(access) {
    if (access === this.#access) return;
    this.#access = access;
    this.#notify();
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  #notify(): void {
    for (const listener of this.#listeners) listener();
  }
}
