{{- range list "Deployment" "StatefulSet" "DaemonSet" "ReplicaSet" }}
{{- include "object" (dict "context" $ "kind" . "name" "lasting") }}
{{- end }}

{{- if .Values.upgraded }}
{{- range list "Deployment" "Pod" "Job" "CronJob" "Cache" "Region" }}
{{- include "object" (dict "context" $ "kind" . "name" "new") }}
{{- end }}
{{- range $hook := list "pre-upgrade" "post-upgrade" }}
{{- range list "Pod" "Job" "Cache" "Region" }}
{{- include "object" (dict "context" $ "kind" . "name" $hook "hook" $hook) }}
{{- end }}
{{- end }}
{{- /* Helm does not wait for a hook of this kind. Argo CD does, and then it is a case like the next. */}}
{{- if .Values.workloadHook }}
{{- include "object" (dict "context" $ "kind" "Deployment" "name" "hook" "hook" "pre-upgrade") }}
{{- end }}
{{- end }}

{{- /* Its pod is scheduled only beside the StatefulSet's, as a migration waits for its database. */}}
{{- if .Values.migration }}
{{- $database := dict "matchLabels" (dict "part" (print .Release.Name "-lasting-statefulset")) }}
{{- $term := dict "labelSelector" $database "topologyKey" "kubernetes.io/hostname" }}
{{- $affinity := dict "podAffinity" (dict "requiredDuringSchedulingIgnoredDuringExecution" (list $term)) }}
{{- include "object" (dict "context" $ "kind" "Job" "name" "migration" "hook" "pre-upgrade" "affinity" $affinity) }}
{{- end }}
