{{- /*
Adds the scheduling gate to the pods that a binding selects. The policy takes the binding as its
parameter, so it follows edits made with kubectl, and does nothing once the binding has gone.

A gated hook would block the upgrade that brings a licence, or the uninstall. A pod does not show
whether its Job is a hook, so a hook's Job gets the exempt label for its pods when it is created.
*/ -}}
{{- if .Values.gateInjection.enabled }}

{{- $names := list }}
{{- range include "licenselock.bindings" . | fromJson }}
  {{- $gates := ne (dig "enforcement" "method" "" .spec) "AdmissionPolicy" }}
  {{- if and $gates .spec.podSelector }}{{ $names = append $names .name }}{{ end }}
{{- end }}
{{- if not $names }}
  {{- fail "licenselock: gateInjection.enabled gates the pods that a podSelector matches, and no entry of bindings has one with the method SchedulingGate. Add a podSelector, or turn gateInjection.enabled off: the method AdmissionPolicy does not need it" }}
{{- end }}

{{- /* Helm knows the served kinds only if it has asked a cluster. Under `helm template` we go by the Kubernetes version. */}}
{{- $apis := .Capabilities.APIVersions }}
{{- $version := .Capabilities.KubeVersion.Version }}
{{- $assumed := and (not ($apis.Has "apps/v1/Deployment")) (semverCompare ">=1.36.0-0" $version) }}
{{- if not (or $assumed ($apis.Has "admissionregistration.k8s.io/v1/MutatingAdmissionPolicy")) }}
  {{- fail (printf "licenselock: gateInjection.enabled needs MutatingAdmissionPolicy, which Kubernetes serves from 1.36, and this cluster (%s) does not. Turn it off, and set enforcement.method to AdmissionPolicy in each binding, which needs no template edited either. To render with no cluster, pass --kube-version 1.36.0" $version) }}
{{- end }}

{{- range $names }}
{{- $name := printf "%s.%s.licenselock.dev" . $.Release.Namespace }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicy
metadata:
  {{- include "licenselock.clusterMetadata" (list $ $name) | nindent 2 }}
spec:
  # A fault of ours must never stop a pod from being created.
  failurePolicy: Ignore
  # A webhook may add the labels that the binding selects.
  reinvocationPolicy: IfNeeded
  paramKind: {apiVersion: licenselock.dev/v1alpha1, kind: LicenseBinding}
  matchConstraints:
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
      - {apiGroups: [batch], apiVersions: [v1], operations: [CREATE], resources: [jobs]}
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: {{ quote $.Release.Namespace }}
    objectSelector:
      matchExpressions:
        - {key: licenselock.dev/exempt, operator: NotIn, values: ["true"]}
  matchConditions:
    # A deleted namespace leaves this policy behind, and a later binding may take the same name.
    - name: binding-asks-for-it
      expression: >-
        params.metadata.?annotations[?'licenselock.dev/gate-injection'].orValue('') == 'true'
    - name: binding-enforces
      expression: |-
        {{- include "licenselock.cel.enforcesBy" "SchedulingGate" | nindent 8 }}
    - name: binding-selects
      expression: |-
        [{{ include "licenselock.cel.podLabels" $ }}].all(labels,
          {{- include "licenselock.cel.selects" "labels" | nindent 10 }})
  variables:
    - name: isJob
      expression: request.kind.kind == 'Job'
    # A hook whose template already has our gate is not made exempt, because the operator would then never lift that gate.
    - name: isSparedHook
      expression: |-
        size(object.metadata.?ownerReferences.orValue([])) == 0 &&
        object.metadata.?annotations.orValue({}).exists(key, key in ['helm.sh/hook', 'argocd.argoproj.io/hook']) &&
        !(variables.isJob ? object.spec.template : object).spec.?schedulingGates.orValue([]).exists(gate,
          gate.name == 'licenselock.dev/license')
    # No gate is added until the operator has served the binding, since nothing might lift it.
    # Kubernetes refuses a pod that has both a gate and a nodeName.
    - name: takesGate
      expression: |-
        !variables.isJob && !variables.isSparedHook &&
        params.?status.?gateInjectionSince.hasValue() &&
        object.spec.?nodeName.orValue('') == ''
  mutations:
    - patchType: ApplyConfiguration
      applyConfiguration:
        expression: |-
          !variables.takesGate ? Object{} : Object{
            metadata: Object.metadata{annotations: {'licenselock.dev/gate-injected': 'true'}},
            spec: Object.spec{
              schedulingGates: [Object.spec.schedulingGates{name: 'licenselock.dev/license'}]
            }
          }
    - patchType: ApplyConfiguration
      applyConfiguration:
        expression: |-
          !variables.isSparedHook ? Object{} :
          !variables.isJob ? Object{metadata: Object.metadata{labels: {'licenselock.dev/exempt': 'true'}}} :
          Object{spec: Object.spec{template: Object.spec.template{
            metadata: Object.spec.template.metadata{labels: {'licenselock.dev/exempt': 'true'}}
          }}}
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicyBinding
metadata:
  {{- include "licenselock.clusterMetadata" (list $ $name) | nindent 2 }}
spec:
  policyName: {{ quote $name }}
  paramRef:
    name: {{ quote . }}
    namespace: {{ quote $.Release.Namespace }}
    parameterNotFoundAction: Allow
{{- end }}
{{- end }}
