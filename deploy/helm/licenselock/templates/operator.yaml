{{- $fullname := include "licenselock.fullname" . -}}
{{- $annotations := include "licenselock.kept" . | fromYaml -}}
{{- if $annotations -}}
  {{- /*
  Only an operator of version 0.2 reads this annotation, while it is being upgraded. It removes its finalizer
  from the objects that are not listed here, and would delete the ClusterRoleBinding if it were not listed.
  */ -}}
  {{- $_ := set $annotations "licenselock.dev/needs" (print "clusterrolebindings/" (include "licenselock.clusterName" .)) -}}
{{- end -}}
{{- $replicas := include "licenselock.replicas" . | int -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "licenselock.metadata" (list . $fullname $annotations) | nindent 2 }}
  {{- if .Values.drainHook.enabled }}
    licenselock.dev/class: {{ include "licenselock.className" . | quote }}
  {{- end }}
spec:
  replicas: {{ $replicas }}
  selector:
    matchLabels:
      {{- include "licenselock.operatorLabels" . | nindent 6 }}
  strategy:
    {{- /* A quota or an anti-affinity may leave no room for an extra pod, so a rollout may stop an old pod first. */}}
    {{- $apart := dig "podAntiAffinity" "requiredDuringSchedulingIgnoredDuringExecution" list (.Values.affinity | default dict) }}
    rollingUpdate: {maxSurge: 1, maxUnavailable: {{ if or (gt $replicas 1) $apart }}1{{ else }}0{{ end }}}
  template:
    metadata:
      labels:
        {{- include "licenselock.podLabels" (list . dict "operator") | nindent 8 }}
      annotations:
        {{- /*
        A change to any of these replaces the pod. The operator reads the cluster ID, the CA and its rights only
        at its start. It does read a changed key, but the kubelet takes a minute or more to refresh that file.
        */}}
        {{- $rights := ternary "minimal" "" .Values.rbac.minimal }}
        {{- $checksum := print (include "licenselock.clusterId" .) .Values.licenseManager.ca $rights (toJson .Values.credentials.serviceAccountKey) | sha256sum }}
        {{- /* A mesh may put its sidecar first, and `kubectl exec` and `kubectl logs` would then choose that container. */}}
        {{- merge (dict "checksum/config" $checksum "kubectl.kubernetes.io/default-container" "operator") (include "licenselock.podAnnotations" . | fromJson) | toYaml | nindent 8 }}
    spec:
      serviceAccountName: {{ quote $fullname }}
      {{- /* When its pod is deleted with its namespace, the operator spends up to 50 s releasing locks. */}}
      terminationGracePeriodSeconds: 60
      {{- include "licenselock.podSpec" . | nindent 6 }}
      topologySpreadConstraints:
        {{- with .Values.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "licenselock.operatorLabels" . | nindent 14 }}
        {{- end }}
      containers:
        - name: operator
          {{- include "licenselock.container" . | nindent 10 }}
          args:
            - run
            {{- include "licenselock.operatorArgs" . | nindent 12 }}
          env:
            {{- include "licenselock.clusterIdVariable" . | nindent 12 }}
            {{- include "licenselock.execVariables" . | nindent 12 }}
            {{- /* A variable, and not a flag, so that an image from before 0.4 still starts. */}}
            - {name: LICENSELOCK_ADMISSION_POLICY, value: {{ include "licenselock.policyName" . | quote }}}
            {{- include "licenselock.flagVariables" . | trim | nindent 12 }}
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: metrics, containerPort: 8080}
            - {name: health, containerPort: 8081}
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            periodSeconds: 20
            timeoutSeconds: 5
          volumeMounts:
            {{- include "licenselock.connectionMounts" . | nindent 12 }}
      volumes:
        {{- include "licenselock.connectionVolumes" . | nindent 8 }}
