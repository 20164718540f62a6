# Generated from deploy/helm/licenselock by `npm run generate:manifests`.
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
      - events
    verbs:
      - list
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
    resources:
      - namespaces
    verbs:
      - get
      - list
      - watch
  - apiGroups:
      - ""
    resources:
      - pods/eviction
    verbs:
      - create
  - apiGroups:
      - admissionregistration.k8s.io
    resources:
      - validatingadmissionpolicies
      - validatingadmissionpolicybindings
    verbs:
      - list
  - apiGroups:
      - ""
    resources:
      - namespaces
    resourceNames:
      - kube-system
    verbs:
      - get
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
    resources:
      - leases
    resourceNames:
      - licenselock-default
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
        checksum/config: e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855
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
        params.?status.?enforcement.?action.orValue('Allow') in ['Hold',
        'Evict'] &&

        // An older operator leaves that field as it found it, but keeps Ready
        true to the facts.

        !params.status.?conditions.orValue([]).exists(it, it.type == 'Ready' &&
        it.status == 'True') &&

        params.spec.?className.orValue('default') == 'default' &&

        params.spec.?enforcement.?method.orValue('SchedulingGate') ==
        'AdmissionPolicy' &&

        params.spec.?enforcement.?mode.orValue('Audit') in ['Gate', 'Evict'] &&

        !params.spec.?suspend.orValue(false) &&

        !has(params.metadata.deletionTimestamp) &&

        params.spec.?lockPer.orValue('Workload') == 'Workload' &&

        // Only a binding beside the operator may reach out. Any other that
        tries affects nothing.

        (has(params.spec.namespaceSelector)
          ? params.metadata.namespace == 'licenselock'
          : params.metadata.namespace == request.namespace)
  variables:
    - name: labels
      expression: "(request.kind.kind == 'Job' ? dyn(object).spec.template :
        dyn(object)).?metadata.?labels.orValue({})"
    - name: controllers
      expression: dyn(object).metadata.?ownerReferences.orValue([]).filter(it,
        it.?controller.orValue(false))
    - name: isLocal
      expression: params.metadata.namespace == request.namespace
    - name: namespaceLabels
      expression: namespaceObject.metadata.labels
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
        (variables.isLocal ||
          params.spec.?namespaceSelector.?matchLabels.orValue({}).all(key,
            key in variables.namespaceLabels && variables.namespaceLabels[key] == params.spec.namespaceSelector.matchLabels[key]) &&
          params.spec.?namespaceSelector.?matchExpressions.orValue([]).all(term,
            term.key in variables.namespaceLabels
              ? term.operator == 'Exists' ||
                term.operator == 'In' && variables.namespaceLabels[term.key] in term.values ||
                term.operator == 'NotIn' && !(variables.namespaceLabels[term.key] in term.values)
              : term.operator in ['DoesNotExist', 'NotIn']))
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
                // A policy cannot read the ReplicaSet, but a Deployment names it in this way.
                ? it.kind == 'ReplicaSet' && 'pod-template-hash' in variables.labels &&
                  it.name == params.spec.targetRef.name + '-' + variables.labels['pod-template-hash']
                : it.kind.lowerAscii() == variables.targetKind && it.name == params.spec.targetRef.name)))
    - name: isSpared
      expression: >-
        variables.labels[?'licenselock.dev/exempt'].orValue('') == 'true' ||

        // A pod does not show whether its Job is a hook, so the Job was judged
        in its place.

        request.kind.kind == 'Pod' &&

        variables.controllers.exists(it, it.kind == 'Job' &&
        it.apiVersion.startsWith('batch/')) ||

        // What Helm or Argo CD applies: the upgrade that brings a licence has
        to get through.

        size(variables.controllers) == 0 && (
          dyn(object).metadata.?annotations.orValue({}).exists(key, key in [
            'helm.sh/hook', 'meta.helm.sh/release-name',
            'argocd.argoproj.io/hook', 'argocd.argoproj.io/tracking-id']) ||
          // Before 3.0, Argo CD puts no annotation on what it tracks.
          dyn(object).metadata.?managedFields.orValue([]).exists(it, it.?manager.orValue('').startsWith('argocd')))
  validations:
    - expression: "!(variables.isSelected || variables.isTarget) || variables.isSpared"
      reason: Forbidden
      message: A LicenseBinding has no licence for this workload. `kubectl get
        licensebindings -A` shows which.
      messageExpression: >-
        'LicenseBinding ' + string(dyn(params).metadata.namespace) + '/' +
        string(params.metadata.name) +

        ': ' + string(params.status.enforcement.message).replace('\n', ' ')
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
