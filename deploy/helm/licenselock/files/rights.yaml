# Generated from src/operator/rights.ts by `npm run generate`. That file explains the fields.
# templates/_rbac.tpl grants each right whose needs ("when") all apply to the release.
operator:
  - purpose: serve bindings
    where: served
    group: licenselock.dev
    resources: [licensebindings]
    verbs: [get, list, watch, patch, delete]
  - purpose: write the status of bindings
    where: served
    group: licenselock.dev
    resources: [licensebindings/status]
    verbs: [patch]
  - purpose: find the targets of bindings
    group: apps
    resources: [deployments, statefulsets, daemonsets, replicasets]
    verbs: [get, list, watch]
    where: served
  - purpose: find the pods that bindings cover
    group: ''
    resources: [pods]
    verbs: [get, list, watch]
    where: served
  - purpose: record events
    where: served
    group: events.k8s.io
    resources: [events]
    verbs: [create]
  - purpose: make a workload whose pods were refused try again
    group: apps
    resources: [replicasets/status, statefulsets/status, daemonsets/status]
    verbs: [patch]
    when: [waking]
    where: served
  - purpose: take and renew its Lease
    where: own
    group: coordination.k8s.io
    resources: [leases]
    names: ['{lease}']
    verbs: [get, update]
  - purpose: create its Lease
    where: own
    group: coordination.k8s.io
    resources: [leases]
    verbs: [create]
  - purpose: notice that its namespace is being deleted
    where: own
    group: ''
    resources: [namespaces]
    verbs: [get]
  - purpose: read the default cluster ID
    when: [clusterId]
    where: cluster
    group: ''
    resources: [namespaces]
    names: [kube-system]
    verbs: [get]
  - purpose: see whether its admission policy is there
    when: [policy]
    where: cluster
    group: admissionregistration.k8s.io
    resources: [validatingadmissionpolicies, validatingadmissionpolicybindings]
    names:
      [
        '{deployment}.{namespace}.licenselock.dev',
        'other-namespaces.{deployment}.{namespace}.licenselock.dev',
      ]
    verbs: [get, list, watch]
  - purpose: lift gates
    group: ''
    resources: [pods]
    verbs: [patch]
    when: [anyBinding]
    where: served
  - purpose: evict pods
    group: ''
    resources: [pods/eviction]
    verbs: [create]
    when: [anyBinding]
    where: served
  - purpose: use any Secret
    group: ''
    resources: [secrets]
    verbs: [get, list, watch, create, update, patch, delete]
    when: [anyBinding]
    where: served
  - purpose: lift gates
    group: ''
    resources: [pods]
    verbs: [patch]
    when: [gates]
    where: binding
  - purpose: evict pods
    group: ''
    resources: [pods/eviction]
    verbs: [create]
    when: [eviction]
    where: binding
  - purpose: write licence Secrets
    where: binding
    group: ''
    resources: [secrets]
    names: licenseSecrets
    verbs: [get, list, watch, create, update, patch, delete]
  - purpose: read a binding's own key, and keep it with a finalizer
    where: binding
    group: ''
    resources: [secrets]
    names: keySecrets
    verbs: [get, patch]
  - purpose: read purchase tokens
    where: binding
    group: ''
    resources: [secrets]
    names: tokenSecrets
    verbs: [get]
  - purpose: follow a namespaceSelector
    when: [otherNamespaces]
    where: cluster
    group: ''
    resources: [namespaces]
    verbs: [get, list, watch]
  - purpose: find the pods that bindings cover
    group: ''
    resources: [pods]
    verbs: [get, list, watch]
    when: [otherNamespaces]
    where: cluster
  - purpose: find the targets of bindings
    group: apps
    resources: [deployments, statefulsets, daemonsets, replicasets]
    verbs: [get, list, watch]
    when: [otherNamespaces]
    where: cluster
  - purpose: make a workload whose pods were refused try again
    group: apps
    resources: [replicasets/status, statefulsets/status, daemonsets/status]
    verbs: [patch]
    when: [otherNamespaces, waking]
    where: cluster
  - purpose: evict pods
    group: ''
    resources: [pods/eviction]
    verbs: [create]
    when: [otherNamespaces, anyBinding]
    where: cluster
  - purpose: evict pods
    group: ''
    resources: [pods/eviction]
    verbs: [create]
    when: [evictionElsewhere]
    where: cluster
  - purpose: see the bindings of all namespaces, for `status -A` and `locks orphans`
    when: [commands, clusterRole]
    where: cluster
    group: licenselock.dev
    resources: [licensebindings]
    verbs: [list]
  - purpose: put its log into a support bundle
    when: [commands]
    where: own
    group: ''
    resources: [pods/log]
    verbs: [get]
  - purpose: put events into a support bundle
    when: [commands]
    where: served
    group: ''
    resources: [events]
    verbs: [list]
  - purpose: check the admission policy for `doctor`
    when: [commands, policy]
    where: cluster
    group: admissionregistration.k8s.io
    resources: [validatingadmissionpolicies, validatingadmissionpolicybindings]
    verbs: [list]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: apps
    resources: [deployments]
    verbs: [get, list]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: apps
    resources: [deployments]
    names: ['{deployment}', '{deployment}-emulator']
    verbs: [delete]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: apps
    resources: [deployments]
    names: ['{deployment}', '{deployment}-emulator']
    minimalResources: [deployments/status]
    verbs: [patch]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: apps
    resources: [deployments/scale]
    names: ['{deployment}', '{deployment}-emulator']
    verbs: [patch]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: ''
    resources: [services]
    names: ['{deployment}-metrics']
    verbs: [get, list, watch]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: ''
    resources: [serviceaccounts]
    names: ['{deployment}']
    verbs: [get, list, watch, patch, delete]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: rbac.authorization.k8s.io
    resources: [roles]
    names: ['{deployment}', '{deployment}-removal', '{deployment}-spare']
    verbs: [get, list, watch, patch, delete]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: rbac.authorization.k8s.io
    resources: [rolebindings]
    names: ['{deployment}', '{deployment}-removal', '{deployment}-spare']
    verbs: [get, list, watch, patch, delete]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: ''
    resources: [configmaps]
    names: ['{deployment}', '{deployment}-emulator']
    verbs: [get, patch, delete]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: ''
    resources: [secrets]
    names: ['{deployment}-key']
    verbs: [get, patch, delete]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: ''
    resources: [services]
    names: ['{deployment}-emulator']
    verbs: [get, patch, delete]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: networking.k8s.io
    resources: [networkpolicies]
    names: ['{deployment}']
    verbs: [get, patch, delete]
    when: [removal]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: coordination.k8s.io
    resources: [leases]
    names: ['{lease}']
    verbs: [get, patch, delete]
    when: [removal]
  - purpose: delete the operator's ClusterRole after an uninstall
    when: [removal, clusterRole]
    where: cluster
    group: rbac.authorization.k8s.io
    resources: [clusterroles, clusterrolebindings]
    names: ['{deployment}:{namespace}', '{deployment}-spare:{namespace}']
    verbs: [get, patch, delete]
prepare:
  - purpose: install or upgrade the CRD
    when: [crdHook]
    where: cluster
    group: apiextensions.k8s.io
    resources: [customresourcedefinitions]
    names: [licensebindings.licenselock.dev]
    verbs: [get, create, patch]
  - purpose: create the release's bindings
    when: [bindingsByHook]
    where: own
    group: licenselock.dev
    resources: [licensebindings]
    names: bindings
    verbs: [create]
  - purpose: finish the removal of an earlier installation
    where: own
    group: licenselock.dev
    resources: [licensebindings]
    verbs: [list, patch, delete]
  - purpose: finish the removal of an earlier installation
    when: [clusterWide]
    where: cluster
    group: licenselock.dev
    resources: [licensebindings]
    verbs: [list]
  - purpose: finish the removal of an earlier installation
    when: [clusterWide]
    where: cluster
    group: apps
    resources: [deployments]
    verbs: [list]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: apps
    resources: [deployments]
    verbs: [get, list]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: apps
    resources: [deployments]
    names: ['{deployment}', '{deployment}-emulator']
    verbs: [delete]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: apps
    resources: [deployments]
    names: ['{deployment}', '{deployment}-emulator']
    minimalResources: [deployments/status]
    verbs: [patch]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: apps
    resources: [deployments/scale]
    names: ['{deployment}', '{deployment}-emulator']
    verbs: [patch]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: ''
    resources: [services]
    names: ['{deployment}-metrics']
    verbs: [get, list, watch]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: ''
    resources: [serviceaccounts]
    names: ['{deployment}']
    verbs: [get, list, watch, patch, delete]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: rbac.authorization.k8s.io
    resources: [roles]
    names: ['{deployment}', '{deployment}-removal', '{deployment}-spare']
    verbs: [get, list, watch, patch, delete]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: rbac.authorization.k8s.io
    resources: [rolebindings]
    names: ['{deployment}', '{deployment}-removal', '{deployment}-spare']
    verbs: [get, list, watch, patch, delete]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: ''
    resources: [configmaps]
    names: ['{deployment}', '{deployment}-emulator']
    verbs: [get, patch, delete]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: ''
    resources: [secrets]
    names: ['{deployment}-key']
    verbs: [get, patch, delete]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: ''
    resources: [services]
    names: ['{deployment}-emulator']
    verbs: [get, patch, delete]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: networking.k8s.io
    resources: [networkpolicies]
    names: ['{deployment}']
    verbs: [get, patch, delete]
  - purpose: notice an uninstall, and delete the operator's objects
    where: own
    group: coordination.k8s.io
    resources: [leases]
    names: ['{lease}']
    verbs: [get, patch, delete]
  - purpose: delete the operator's ClusterRole after an uninstall
    when: [clusterRole]
    where: cluster
    group: rbac.authorization.k8s.io
    resources: [clusterroles, clusterrolebindings]
    names: ['{deployment}:{namespace}', '{deployment}-spare:{namespace}']
    verbs: [get, patch, delete]
