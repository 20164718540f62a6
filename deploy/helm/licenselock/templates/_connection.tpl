{{/* How the operator reaches the License Manager. */}}

{{/*
The cluster ID: from the values, else from the release's ConfigMap, else the UID of kube-system. The
ConfigMap comes before the UID so that a backup that is restored into a new cluster keeps its locks.
It is empty where Helm cannot look things up (helm template, Argo CD). The operator then reads the UID.
*/}}
{{- define "licenselock.clusterId" -}}
{{- $id := trim .Values.clusterId -}}
{{- if not $id -}}
  {{- $id = include "licenselock.liveObject" (list . "v1" "ConfigMap" "") | fromJson | dig "data" "clusterId" "" -}}
{{- end -}}
{{- if not $id -}}
  {{- $id = include "licenselock.lookup" (list . "v1" "Namespace" "" "kube-system") | fromJson | dig "metadata" "uid" "" -}}
{{- end -}}
{{- $id -}}
{{- end -}}

{{- define "licenselock.endpoint" -}}
{{- if .Values.emulator.enabled -}}
  {{- $port := eq .Values.licenseManager.transport "rest" | ternary 8091 8090 -}}
  http://{{ include "licenselock.fullname" . }}-emulator.{{ .Release.Namespace }}.svc:{{ $port }}
{{- else -}}
  {{- .Values.licenseManager.endpoint -}}
{{- end -}}
{{- end -}}

{{- define "licenselock.connectionArgs" -}}
{{- $credentials := .Values.credentials -}}
- --class={{ include "licenselock.className" . }}
- --region={{ .Values.licenseManager.region | default "ru" }}
- --transport={{ .Values.licenseManager.transport }}
{{- with include "licenselock.endpoint" . }}
- {{ printf "--endpoint=%s" . | quote }}
{{- end }}
{{- if .Values.licenseManager.ca }}
- --ca-file=/etc/licenselock/config/ca.pem
{{- end }}
{{- if .Values.emulator.enabled }}
- --iam-token-file=/etc/licenselock/config/emulator-token
{{- else if include "licenselock.keySecret" . }}
- --service-account-key-file=/etc/licenselock/credentials/key.json
{{- else if $credentials.workloadIdentity.serviceAccountId }}
- --metadata-auth
{{- with $credentials.workloadIdentity.metadataUrl }}
- {{ printf "--metadata-url=%s" . | quote }}
{{- end }}
{{- end }}
{{- if .Values.allowResourceId }}
- --allow-resource-id
{{- end }}
{{- if .Values.requireCredentialsRef }}
- --require-credentials-ref
{{- end }}
{{- end -}}

{{- define "licenselock.clusterIdVariable" -}}
- name: LICENSELOCK_CLUSTER_ID
  valueFrom:
    configMapKeyRef:
      name: {{ include "licenselock.fullname" . | quote }}
      key: clusterId
      optional: true
{{- end -}}

{{/* The name of the Secret that holds the authorized key, if one does. */}}
{{- define "licenselock.keySecret" -}}
{{- if .Values.credentials.serviceAccountKey -}}
  {{- include "licenselock.fullname" . }}-key
{{- else -}}
  {{- .Values.credentials.existingSecret.name -}}
{{- end -}}
{{- end -}}

{{- define "licenselock.connectionMounts" -}}
- {name: config, mountPath: /etc/licenselock/config, readOnly: true}
{{- if include "licenselock.keySecret" . }}
- {name: credentials, mountPath: /etc/licenselock/credentials, readOnly: true}
{{- end }}
{{- end -}}

{{- define "licenselock.connectionVolumes" -}}
{{- $credentials := .Values.credentials -}}
- name: config
  configMap:
    name: {{ include "licenselock.fullname" . | quote }}
{{- with include "licenselock.keySecret" . }}
- name: credentials
  secret:
    secretName: {{ quote . }}
    items:
      - key: {{ empty $credentials.serviceAccountKey | ternary $credentials.existingSecret.key "key.json" | quote }}
        path: key.json
{{- end }}
{{- end -}}
