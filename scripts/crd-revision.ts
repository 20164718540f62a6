import { CRD_REVISION } from '../src/crds/names.ts';

/** The chart compares this number with the installed CRD's, to see whether its hook must upgrade that. */
export function crdRevisionFiles() {
  return {
    'deploy/helm/licenselock/templates/_crd-revision.tpl': [
      '{{/* Generated from src/crds/names.ts by `npm run generate`. */}}',
      `{{- define "licenselock.crdRevision" }}${CRD_REVISION}{{ end -}}`,
      '',
    ].join('\n'),
  };
}
