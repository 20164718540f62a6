# Generated from deploy/helm/licenselock by `npm run generate`.
# docs/operations.md says what to create first. The CRD is apart, in deploy/crds, so that deleting
# this file's objects spares the bindings of other installations.
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  namespace: licenselock
  name: licenselock
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: licenselock
      app.kubernetes.io/instance: licenselock
      app.kubernetes.io/component: operator
---
apiVersion: v1
kind: ServiceAccount
metadata:
  namespace: licenselock
  name: licenselock
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
    licenselock.dev/class: default
---
apiVersion: v1
kind: ConfigMap
metadata:
  namespace: licenselock
  name: licenselock
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
data:
  NOTES.txt: >-
    licenselock serves LicenseBindings of class "default" in all namespaces.


    See the licence, and the cause and the fix of any problem:
      kubectl -n licenselock get licensebindings -A
      kubectl -n licenselock exec deploy/licenselock -- licenselock status NAME
    Check the installation, and write a file for the vendor's support:
      kubectl -n licenselock exec deploy/licenselock -- licenselock doctor -A
      kubectl -n licenselock exec deploy/licenselock -- licenselock doctor -A --bundle - > support.json

    In an emergency, these need no operator. For a binding elsewhere, change the
    namespace.

    The operator does not run, or an uninstall waits for it:
      kubectl -n licenselock describe pods -l app.kubernetes.io/instance=licenselock,app.kubernetes.io/name=licenselock
      kubectl -n licenselock logs deploy/licenselock
      kubectl -n licenselock scale deploy/licenselock --current-replicas 0 --replicas 1
    New pods are refused. Where your licence terms allow it, stop enforcing
    ("suspend":false resumes), and wake the workloads:
      kubectl -n licenselock patch licensebindings NAME --type merge -p '{"spec":{"suspend":true}}'
      kubectl -n licenselock annotate replicasets,statefulsets,daemonsets --all --overwrite licenselock.dev/retry="$(date +%s)"
    Pods are SchedulingGated. Let them start:
      kubectl -n licenselock get pods --field-selector status.phase=Pending -o name | xargs -r kubectl -n licenselock patch -p '{"spec":{"schedulingGates":[{"name":"licenselock.dev/license","$patch":"delete"}]}}'
    A deleted binding does not go. Let it go, then unlink its subscription in
    the cloud console:
      kubectl -n licenselock patch licensebindings NAME --type merge -p '{"metadata":{"finalizers":null}}'
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: licenselock:licenselock
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
rules:
  - apiGroups:
      - licenselock.dev
    resources:
      - licensebindings
    verbs:
      - get
      - list
      - watch
      - patch
      - delete
  - apiGroups:
      - licenselock.dev
    resources:
      - licensebindings/status
    verbs:
      - patch
  - apiGroups:
      - apps
    resources:
      - deployments
      - statefulsets
      - daemonsets
      - replicasets
    verbs:
      - get
      - list
      - watch
  - apiGroups:
      - ""
    resources:
      - pods
    verbs:
      - get
      - list
      - watch
  - apiGroups:
      - events.k8s.io
    resources:
      - events
    verbs:
      - create
  - apiGroups:
      - apps
    resources:
      - replicasets/status
      - statefulsets/status
      - daemonsets/status
    verbs:
      - patch
  - apiGroups:
      - ""
    resourceNames:
      - kube-system
    resources:
      - namespaces
    verbs:
      - get
  - apiGroups:
      - admissionregistration.k8s.io
    resourceNames:
      - licenselock.licenselock.licenselock.dev
      - other-namespaces.licenselock.licenselock.licenselock.dev
    resources:
      - validatingadmissionpolicies
      - validatingadmissionpolicybindings
    verbs:
      - get
      - list
      - watch
  - apiGroups:
      - ""
    resources:
      - pods
    verbs:
      - patch
  - apiGroups:
      - ""
    resources:
      - pods/eviction
    verbs:
      - create
  - apiGroups:
      - ""
    resources:
      - secrets
    verbs:
      - get
      - list
      - watch
      - create
      - update
      - patch
      - delete
  - apiGroups:
      - ""
    resources:
      - namespaces
    verbs:
      - get
      - list
      - watch
  - apiGroups:
      - licenselock.dev
    resources:
      - licensebindings
    verbs:
      - list
  - apiGroups:
      - ""
    resources:
      - events
    verbs:
      - list
  - apiGroups:
      - admissionregistration.k8s.io
    resources:
      - validatingadmissionpolicies
      - validatingadmissionpolicybindings
    verbs:
      - list
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: licenselock:licenselock:view
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups:
      - licenselock.dev
    resources:
      - licensebindings
    verbs:
      - get
      - list
      - watch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: licenselock:licenselock
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
    licenselock.dev/class: default
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: licenselock:licenselock
subjects:
  - kind: ServiceAccount
    name: licenselock
    namespace: licenselock
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  namespace: licenselock
  name: licenselock
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
rules:
  - apiGroups:
      - coordination.k8s.io
    resourceNames:
      - licenselock-default
    resources:
      - leases
    verbs:
      - get
      - update
  - apiGroups:
      - coordination.k8s.io
    resources:
      - leases
    verbs:
      - create
  - apiGroups:
      - ""
    resources:
      - namespaces
    verbs:
      - get
  - apiGroups:
      - ""
    resources:
      - pods/log
    verbs:
      - get
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  namespace: licenselock
  name: licenselock
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
    licenselock.dev/class: default
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: licenselock
subjects:
  - kind: ServiceAccount
    name: licenselock
---
apiVersion: v1
kind: Service
metadata:
  namespace: licenselock
  name: licenselock-metrics
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
    app.kubernetes.io/component: operator
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/component: operator
  ports:
    - name: metrics
      port: 8080
      targetPort: metrics
---
apiVersion: apps/v1
kind: Deployment
metadata:
  namespace: licenselock
  name: licenselock
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: licenselock
      app.kubernetes.io/instance: licenselock
      app.kubernetes.io/component: operator
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 1
  template:
    metadata:
      labels:
        app.kubernetes.io/component: operator
        app.kubernetes.io/instance: licenselock
        app.kubernetes.io/name: licenselock
        licenselock.dev/exempt: "true"
      annotations:
        checksum/config: 12ae32cb1ec02d01eda3581b127c1fee3b0dc53572ed6baf239721a03d82e126
        kubectl.kubernetes.io/default-container: operator
    spec:
      serviceAccountName: licenselock
      terminationGracePeriodSeconds: 60
      enableServiceLinks: false
      securityContext:
        runAsGroup: 65532
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: licenselock
              app.kubernetes.io/instance: licenselock
              app.kubernetes.io/component: operator
      containers:
        - name: operator
          image: licenselock:0.4.0
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          resources:
            limits:
              memory: 384Mi
            requests:
              cpu: 20m
              memory: 96Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
                - ALL
            readOnlyRootFilesystem: true
          args:
            - run
            - --class=default
            - --region=ru
            - --transport=grpc
            - --service-account-key-file=/etc/licenselock/credentials/key.json
            - --leader-elect
            - --leader-election-id=licenselock-default
            - --check-interval=1m
            - --log-level=info
            - --metrics-bind-address=:8080
            - --health-probe-bind-address=:8081
          env:
            - name: LICENSELOCK_CLUSTER_ID
              valueFrom:
                configMapKeyRef:
                  name: licenselock
                  key: clusterId
                  optional: true
            - name: LICENSELOCK_EXEC_NAMESPACE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
            - name: LICENSELOCK_EXEC_DEPLOYMENT
              value: licenselock
            - name: LICENSELOCK_ADMISSION_POLICY
              value: licenselock.licenselock.licenselock.dev
            - name: LICENSELOCK_CLASS
              value: default
            - name: LICENSELOCK_REGION
              value: ru
            - name: LICENSELOCK_SERVICE_ACCOUNT_KEY_FILE
              value: /etc/licenselock/credentials/key.json
            - name: LICENSELOCK_TRANSPORT
              value: grpc
          ports:
            - name: metrics
              containerPort: 8080
            - name: health
              containerPort: 8081
          readinessProbe:
            httpGet:
              path: /readyz
              port: health
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet:
              path: /healthz
              port: health
            periodSeconds: 20
            timeoutSeconds: 5
          volumeMounts:
            - name: config
              mountPath: /etc/licenselock/config
              readOnly: true
            - name: credentials
              mountPath: /etc/licenselock/credentials
              readOnly: true
      volumes:
        - name: config
          configMap:
            name: licenselock
        - name: credentials
          secret:
            secretName: licenselock-key
            items:
              - key: key.json
                path: key.json
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
    licenselock.dev/class: default
  name: licenselock.licenselock.licenselock.dev
spec:
  failurePolicy: Ignore
  paramKind:
    apiVersion: licenselock.dev/v1alpha1
    kind: LicenseBinding
  matchConstraints:
    resourceRules:
      - apiGroups:
          - ""
        apiVersions:
          - v1
        operations:
          - CREATE
        resources:
          - pods
      - apiGroups:
          - batch
        apiVersions:
          - v1
        operations:
          - CREATE
        resources:
          - jobs
    objectSelector:
      matchExpressions:
        - key: licenselock.dev/exempt
          operator: NotIn
          values:
            - "true"
  matchConditions:
    - name: binding-refuses
      expression: >-
        (dyn(params).?status.?limitEnforcement.hasValue() ||
          params.?status.?enforcement.?action.orValue('Allow') in ['Hold', 'Evict'] &&
          // After a rollback to 0.2, the operator no longer updates the action, but it does update Ready.
          !params.status.?conditions.orValue([]).exists(it, it.type == 'Ready' && it.status == 'True')) &&
        params.spec.?className.orValue('default') == 'default' &&

        params.spec.?enforcement.?method.orValue('SchedulingGate') ==
        'AdmissionPolicy' &&

        params.spec.?enforcement.?mode.orValue('Audit') in ['Gate', 'Evict'] &&

        !params.spec.?suspend.orValue(false) &&

        !has(params.metadata.deletionTimestamp) &&

        params.spec.?lockPer.orValue('Workload') == 'Workload' &&

        // Only a binding in the operator's namespace may have a
        namespaceSelector.

        (has(params.spec.namespaceSelector)
          ? params.metadata.namespace == 'licenselock'
          : params.metadata.namespace == (request.?namespace.orValue('') == '' ? 'licenselock' : request.namespace))
  variables:
    - name: labels
      expression: "(request.kind.kind == 'Job' ? dyn(object).spec.template :
        dyn(object)).?metadata.?labels.orValue({})"
    - name: controllers
      expression: dyn(object).metadata.?ownerReferences.orValue([]).filter(it,
        it.?controller.orValue(false))
    - name: isLocal
      expression: "params.metadata.namespace == (request.?namespace.orValue('') == ''
        ? 'licenselock' : request.namespace)"
    - name: namespaceLabels
      expression: namespaceObject.metadata.labels
    - name: isReached
      expression: >-
        variables.isLocal ||

        params.spec.?namespaceSelector.?matchLabels.orValue({}).all(key,
          key in variables.namespaceLabels && variables.namespaceLabels[key] == params.spec.namespaceSelector.matchLabels[key]) &&
        params.spec.?namespaceSelector.?matchExpressions.orValue([]).all(term,
          term.key in variables.namespaceLabels
            ? term.operator == 'Exists' ||
              term.operator == 'In' && variables.namespaceLabels[term.key] in term.values ||
              term.operator == 'NotIn' && !(variables.namespaceLabels[term.key] in term.values)
            : term.operator in ['DoesNotExist', 'NotIn'])
    - name: resource
      expression: "request.resource.resource + (request.resource.group == '' ? '' :
        '.' + request.resource.group)"
    - name: isPodOrJob
      expression: variables.resource in ['pods', 'jobs.batch']
    - name: refusedResources
      expression: dyn(params).spec.enforcement.?resources.orValue([])
    - name: isSelected
      expression: >-
        size(params.spec.?podSelector.?matchLabels.orValue({})) +

        size(params.spec.?podSelector.?matchExpressions.orValue([])) > 0 &&

        params.spec.?podSelector.?matchLabels.orValue({}).all(key,
          key in variables.labels && variables.labels[key] == params.spec.podSelector.matchLabels[key]) &&
        params.spec.?podSelector.?matchExpressions.orValue([]).all(term,
          term.key in variables.labels
            ? term.operator == 'Exists' ||
              term.operator == 'In' && variables.labels[term.key] in term.values ||
              term.operator == 'NotIn' && !(variables.labels[term.key] in term.values)
            : term.operator in ['DoesNotExist', 'NotIn']) &&
        variables.isReached
    - name: targetKind
      expression: params.spec.?targetRef.?kind.orValue('').lowerAscii()
    - name: isTarget
      expression: >-
        variables.isLocal && request.kind.kind == 'Pod' && variables.targetKind
        != '' &&

        (variables.targetKind == 'pod'
          ? object.metadata.name == params.spec.targetRef.name
          : variables.controllers.exists(it, it.apiVersion.startsWith('apps/') &&
              (variables.targetKind == 'deployment'
                // A policy cannot read the ReplicaSet, but its name is the Deployment's name and the pod's hash.
                ? it.kind == 'ReplicaSet' && 'pod-template-hash' in variables.labels &&
                  it.name == params.spec.targetRef.name + '-' + variables.labels['pod-template-hash']
                : it.kind.lowerAscii() == variables.targetKind && it.name == params.spec.targetRef.name)))
    - name: isSpared
      expression: >-
        variables.labels[?'licenselock.dev/exempt'].orValue('') == 'true' ||

        // The kubelet runs a static pod in any case. To refuse its mirror would
        only hide it from kubectl.

        'kubernetes.io/config.mirror' in
        dyn(object).metadata.?annotations.orValue({}) ||

        // A pod does not show whether its Job is a hook. So Jobs are refused,
        and the pods of Jobs never are.

        request.kind.kind == 'Pod' &&

        variables.controllers.exists(it, it.kind == 'Job' &&
        it.apiVersion.startsWith('batch/')) ||

        // To refuse what Helm, Argo CD or Flux applies would fail the upgrade
        that brings a licence.

        size(variables.controllers) == 0 &&

        (dyn(object).metadata.?annotations.orValue({}).exists(key, key in [
            'helm.sh/hook', 'meta.helm.sh/release-name',
            'argocd.argoproj.io/hook', 'argocd.argoproj.io/tracking-id']) ||
          // Flux, and Argo CD before 3.0, put no annotation on what they apply.
          dyn(object).metadata.?managedFields.orValue([]).exists(it,
            it.?manager.orValue('').startsWith('argocd') || it.?manager.orValue('') == 'kustomize-controller') ||
          'kustomize.toolkit.fluxcd.io/name' in dyn(object).metadata.?labels.orValue({}))
    - name: isOfOwnRelease
      expression: |-
        // Operators copy the annotations of an object to the objects that they make for it.
        size(variables.controllers) == 0 &&
        (dyn(object).metadata.?annotations.orValue({})[?'meta.helm.sh/release-name'].orValue('') ==
            dyn(params).metadata.?annotations.orValue({})[?'meta.helm.sh/release-name'].orValue('licenselock') &&
          dyn(object).metadata.?annotations.orValue({})[?'meta.helm.sh/release-namespace'].orValue('') ==
            dyn(params).metadata.?annotations.orValue({})[?'meta.helm.sh/release-namespace'].orValue('licenselock') ||
          // Helm does not mark a hook with its release. So a hook passes unless its chart labels it with another release.
          'helm.sh/hook' in dyn(object).metadata.?annotations.orValue({}) &&
          dyn(object).metadata.?labels.orValue({})[?'app.kubernetes.io/instance'].orValue('') in
            ['', dyn(params).metadata.?annotations.orValue({})[?'meta.helm.sh/release-name'].orValue('licenselock')] ||
          // Argo CD's tracking ID begins with the name of the application.
          ['argocd.argoproj.io/tracking-id'].all(key,
            key in dyn(object).metadata.?annotations.orValue({}) && key in dyn(params).metadata.?annotations.orValue({}) &&
            string(dyn(object).metadata.annotations[key]).split(':')[0] ==
            string(dyn(params).metadata.annotations[key]).split(':')[0]) ||
          // Before 3.0, Argo CD tracks by one of these labels. Anyone may set the first, so the field manager counts too.
          !('argocd.argoproj.io/tracking-id' in dyn(object).metadata.?annotations.orValue({})) &&
          dyn(object).metadata.?managedFields.orValue([]).exists(it, it.?manager.orValue('').startsWith('argocd')) &&
          ['argocd.argoproj.io/instance', 'app.kubernetes.io/instance'].exists(key,
            key in dyn(params).metadata.?labels.orValue({}) &&
            dyn(object).metadata.?labels.orValue({})[?key].orValue('') == dyn(params).metadata.labels[key]) ||
          ['kustomize.toolkit.fluxcd.io/name', 'kustomize.toolkit.fluxcd.io/namespace'].all(key,
            key in dyn(params).metadata.?labels.orValue({}) &&
            dyn(object).metadata.?labels.orValue({})[?key].orValue('') == dyn(params).metadata.labels[key]))
    - name: isCoveredPod
      expression: (variables.isSelected || variables.isTarget) && variables.isPodOrJob
        && !variables.isSpared
    - name: isUnlicensed
      expression: >-
        params.?status.?enforcement.?action.orValue('Allow') in ['Hold',
        'Evict'] &&

        // After a rollback to 0.2, the operator no longer updates the action,
        but it does update Ready.

        !params.status.?conditions.orValue([]).exists(it, it.type == 'Ready' &&
        it.status == 'True')
    - name: limits
      expression: >-
        dyn(params).?status.?limitEnforcement.orValue([]).filter(limit,
          has(limit.refusal) && params.status.observedGeneration == dyn(params).metadata.generation &&
          (!has(limit.refusal.until) ||
            timestamp(string(dyn(object).metadata.creationTimestamp)) < timestamp(string(limit.refusal.until)))).filter(limit,
          limit.refusal.?podSelector.?matchLabels.orValue({}).all(key,
            key in variables.labels && variables.labels[key] == limit.refusal.podSelector.matchLabels[key]) &&
          limit.refusal.?podSelector.?matchExpressions.orValue([]).all(term,
            term.key in variables.labels
              ? term.operator == 'Exists' ||
                term.operator == 'In' && variables.labels[term.key] in term.values ||
                term.operator == 'NotIn' && !(variables.labels[term.key] in term.values)
              : term.operator in ['DoesNotExist', 'NotIn']))
    - name: isRefused
      expression: >-
        size(variables.refusedResources) > 0
          ? variables.resource in variables.refusedResources && variables.isReached && !variables.isOfOwnRelease
          : variables.isCoveredPod
  validations:
    - expression: "!(variables.isRefused && variables.isUnlicensed)"
      reason: Forbidden
      message: A LicenseBinding has no licence for this workload. `kubectl get
        licensebindings -A` shows which.
      messageExpression: >-
        'LicenseBinding ' + string(dyn(params).metadata.namespace) + '/' +
        string(params.metadata.name) +

        ': ' + string(params.status.enforcement.message).replace('\n', ' ')
    - expression: "!variables.isCoveredPod || size(variables.limits) == 0"
      reason: Forbidden
      message: A limit of the product's plan refuses this workload. `kubectl get
        licensebindings -A` shows which.
      messageExpression: >-
        'LicenseBinding ' + string(dyn(params).metadata.namespace) + '/' +
        string(params.metadata.name) +

        ': ' + string(variables.limits[0].refusal.message)
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
    licenselock.dev/class: default
  name: licenselock.licenselock.licenselock.dev
spec:
  policyName: licenselock.licenselock.licenselock.dev
  validationActions:
    - Deny
  paramRef:
    parameterNotFoundAction: Allow
    selector:
      matchLabels:
        licenselock.dev/refusing: "true"
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  labels:
    app.kubernetes.io/instance: licenselock
    app.kubernetes.io/name: licenselock
    app.kubernetes.io/version: 0.4.0
    licenselock.dev/class: default
  name: other-namespaces.licenselock.licenselock.licenselock.dev
spec:
  policyName: licenselock.licenselock.licenselock.dev
  validationActions:
    - Deny
  paramRef:
    namespace: licenselock
    parameterNotFoundAction: Allow
    selector:
      matchLabels:
        licenselock.dev/refusing: "true"
  matchResources:
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values:
            - kube-system
            - licenselock
