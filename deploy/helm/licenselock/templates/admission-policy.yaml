{{- /*
Refuses what a LicenseBinding covers, while the binding's status says Hold or Evict. That is new pods
and Jobs or, if the binding has enforcement.resources, new objects of those resources instead.
It also refuses the new pods and Jobs of a limit, while status.limitEnforcement says so.

The API server evaluates the policy once for each LicenseBinding that it is given, which slows down the
creation of every pod. So it is given only the bindings that the operator has labelled as refusing.
The label alone refuses nothing: it may stay for a few seconds after the licence has returned.
*/ -}}
{{- if include "licenselock.admissionPolicy" . }}
{{- $namespace := .Release.Namespace }}
{{- $class := include "licenselock.className" . }}
{{- $name := include "licenselock.policyName" . }}
{{- $resources := (include "licenselock.policyResources" . | fromJson).items }}
{{- $metadata := include "licenselock.clusterMetadata" (list . $name) | fromYaml }}
{{- $_ := set $metadata.labels "licenselock.dev/class" $class }}
{{- $refusing := dict "matchLabels" (dict "licenselock.dev/refusing" "true") }}
{{- $params := dict "selector" $refusing "parameterNotFoundAction" "Allow" }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- toYaml $metadata | nindent 2 }}
spec:
  {{- /* A fault of ours must never stop a pod from being created. */}}
  failurePolicy: Ignore
  paramKind: {apiVersion: licenselock.dev/v1alpha1, kind: LicenseBinding}
  matchConstraints:
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
      - {apiGroups: [batch], apiVersions: [v1], operations: [CREATE], resources: [jobs]}
      {{- range $resources }}
      {{- $parts := splitn "." 2 . }}
      - {apiGroups: [{{ $parts._1 | default "" | quote }}], apiVersions: ["*"], operations: [CREATE], resources: [{{ quote $parts._0 }}]}
      {{- end }}
    objectSelector:
      matchExpressions:
        - {key: licenselock.dev/exempt, operator: NotIn, values: ["true"]}
  {{- /* Every match condition is evaluated, so one with && is cheaper than several. */}}
  matchConditions:
    - name: binding-refuses
      expression: |-
        (dyn(params).?status.?limitEnforcement.hasValue() ||
          {{- include "licenselock.cel.isUnlicensed" . | nindent 10 }}) &&
        params.spec.?className.orValue('default') == '{{ $class }}' &&
        {{- include "licenselock.cel.enforcesBy" "AdmissionPolicy" | nindent 8 }} &&
        params.spec.?lockPer.orValue('Workload') == 'Workload' &&
        // Only a binding in the operator's namespace may have a namespaceSelector.
        (has(params.spec.namespaceSelector)
          ? params.metadata.namespace == '{{ $namespace }}'
          : params.metadata.namespace == {{ include "licenselock.cel.namespace" . }})
  {{- /* A variable is evaluated only when it is needed. Most objects are not covered, so each && asks that first. */}}
  variables:
    - name: labels
      expression: |-
        {{- include "licenselock.cel.podLabels" . | nindent 8 }}
    - name: controllers
      expression: |-
        dyn(object).metadata.?ownerReferences.orValue([]).filter(it, it.?controller.orValue(false))
    - name: isLocal
      expression: |-
        params.metadata.namespace == {{ include "licenselock.cel.namespace" . }}
    - name: namespaceLabels
      expression: |-
        namespaceObject.metadata.labels
    - name: isReached
      expression: |-
        variables.isLocal ||
        {{- include "licenselock.cel.matches" (list "namespaceSelector" "variables.namespaceLabels") | nindent 8 }}
    - name: resource
      expression: |-
        request.resource.resource + (request.resource.group == '' ? '' : '.' + request.resource.group)
    - name: isPodOrJob
      expression: |-
        variables.resource in ['pods', 'jobs.batch']
    - name: refusedResources
      expression: |-
        dyn(params).spec.enforcement.?resources.orValue([])
    - name: isSelected
      expression: |-
        {{- include "licenselock.cel.selects" "variables.labels" | nindent 8 }} &&
        variables.isReached
    - name: targetKind
      expression: |-
        params.spec.?targetRef.?kind.orValue('').lowerAscii()
    - name: isTarget
      expression: |-
        variables.isLocal && request.kind.kind == 'Pod' && variables.targetKind != '' &&
        (variables.targetKind == 'pod'
          ? object.metadata.name == params.spec.targetRef.name
          : variables.controllers.exists(it, it.apiVersion.startsWith('apps/') &&
              (variables.targetKind == 'deployment'
                // A policy cannot read the ReplicaSet, but its name is the Deployment's name and the pod's hash.
                ? it.kind == 'ReplicaSet' && 'pod-template-hash' in variables.labels &&
                  it.name == params.spec.targetRef.name + '-' + variables.labels['pod-template-hash']
                : it.kind.lowerAscii() == variables.targetKind && it.name == params.spec.targetRef.name)))
    - name: isSpared
      expression: |-
        variables.labels[?'licenselock.dev/exempt'].orValue('') == 'true' ||
        // The kubelet runs a static pod in any case. To refuse its mirror would only hide it from kubectl.
        'kubernetes.io/config.mirror' in dyn(object).metadata.?annotations.orValue({}) ||
        // A pod does not show whether its Job is a hook. So Jobs are refused, and the pods of Jobs never are.
        request.kind.kind == 'Pod' &&
        variables.controllers.exists(it, it.kind == 'Job' && it.apiVersion.startsWith('batch/')) ||
        // To refuse what Helm, Argo CD or Flux applies would fail the upgrade that brings a licence.
        size(variables.controllers) == 0 &&
        ({{ include "licenselock.cel.isApplied" . | indent 10 | trim }})
    - name: isOfOwnRelease
      expression: |-
        // Operators copy the annotations of an object to the objects that they make for it.
        size(variables.controllers) == 0 &&
        ({{ include "licenselock.cel.isOfOwnRelease" . | indent 10 | trim }})
    - name: isCoveredPod
      expression: |-
        (variables.isSelected || variables.isTarget) && variables.isPodOrJob && !variables.isSpared
    - name: isUnlicensed
      expression: |-
        {{- include "licenselock.cel.isUnlicensed" . | nindent 8 }}
    - name: limits
      expression: |-
        {{- include "licenselock.cel.refusingLimits" . | nindent 8 }}.filter(limit,
          {{- include "licenselock.cel.matchesAt" (list "limit.refusal" "podSelector" "variables.labels") | nindent 10 }})
    - name: isRefused
      expression: |-
        size(variables.refusedResources) > 0
          ? variables.resource in variables.refusedResources && variables.isReached && !variables.isOfOwnRelease
          : variables.isCoveredPod
  validations:
    - expression: |-
        !(variables.isRefused && variables.isUnlicensed)
      reason: Forbidden
      message: A LicenseBinding has no licence for this workload. `kubectl get licensebindings -A` shows which.
      {{- /* The API server drops a message that has a line break, or more than 5 KiB. dyn() is for 1.30, where the type of a parameter has no namespace. */}}
      messageExpression: |-
        'LicenseBinding ' + string(dyn(params).metadata.namespace) + '/' + string(params.metadata.name) +
        ': ' + string(params.status.enforcement.message).replace('\n', ' ')
    - expression: |-
        !variables.isCoveredPod || size(variables.limits) == 0
      reason: Forbidden
      message: A limit of the product's plan refuses this workload. `kubectl get licensebindings -A` shows which.
      messageExpression: |-
        'LicenseBinding ' + string(dyn(params).metadata.namespace) + '/' + string(params.metadata.name) +
        ': ' + string(variables.limits[0].refusal.message)
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- toYaml $metadata | nindent 2 }}
spec:
  policyName: {{ quote $name }}
  validationActions: [Deny]
  {{- /*
  With no namespace in paramRef, the policy is given the LicenseBindings in the namespace of the new object.
  A cluster-scoped object has none. A cluster-wide operator covers those through the policy binding below.
  */}}
  {{- if and $resources (not .Values.clusterWide) }}{{ $_ := set $params "namespace" $namespace }}{{ end }}
  paramRef:
    {{- toYaml $params | nindent 4 }}
  {{- if not .Values.clusterWide }}
  matchResources:
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: {{ quote $namespace }}
  {{- end }}
{{- if or .Values.clusterWide (include "licenselock.crossesNamespaces" .) }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- set $metadata "name" (print "other-namespaces." $name) | toYaml | nindent 2 }}
spec:
  policyName: {{ quote $name }}
  validationActions: [Deny]
  paramRef:
    {{- set $params "namespace" $namespace | toYaml | nindent 4 }}
  matchResources:
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values: {{ list "kube-system" $namespace | uniq | toJson }}
{{- end }}
{{- end }}
