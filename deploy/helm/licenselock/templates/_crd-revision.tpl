{{/* Generated from src/crds/names.ts by `npm run generate`. */}}
{{- define "licenselock.crdRevision" }}4{{ end -}}
