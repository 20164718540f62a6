{{/* The arguments that follow `run` in the operator's container. The uninstall hook is given them too. */}}
{{- define "licenselock.operatorArgs" -}}
{{ include "licenselock.connectionArgs" . }}
{{- if not .Values.clusterWide }}
{{- /* The namespace is not named, so that this still works if a backup is restored into another one. */}}
- --watch-own-namespace
{{- end }}
{{- /* Leader election is on even for one replica, since the old and the new pod overlap in a rollout. */}}
- --leader-elect
- --leader-election-id={{ include "licenselock.leaseName" . }}
{{- if .Values.drainHook.enabled }}
- --own-deployment={{ include "licenselock.fullname" . }}
{{- end }}
- {{ printf "--check-interval=%s" .Values.checkInterval | quote }}
- --log-level={{ .Values.logLevel }}
- --metrics-bind-address=:8080
- --health-probe-bind-address=:8081
{{- range .Values.extraArgs }}
- {{ quote . }}
{{- end }}
{{- end -}}
