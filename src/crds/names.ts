/** The names that licenselock puts on objects. Users' manifests and stored objects rely on them. */

export const GROUP = 'licenselock.dev';
export const VERSION = 'v1alpha1';
export const API_VERSION = `${GROUP}/${VERSION}`;
export const KIND = 'LicenseBinding';
export const PLURAL = 'licensebindings';
export const CRD_NAME = `${PLURAL}.${GROUP}`;

export const RELEASE_FINALIZER = `${GROUP}/release`;
export const CREDENTIALS_FINALIZER_PREFIX = `${GROUP}/credentials-`;
export const SCHEDULING_GATE = `${GROUP}/license`;

/** The chart puts the operator's class into this label, on its own objects and on the admission policy. */
export const CLASS_LABEL = `${GROUP}/class`;
export const REQUIRED_LABEL = `${GROUP}/required`;
export const EXEMPT_LABEL = `${GROUP}/exempt`;
export const LICENSE_SECRET_LABEL = `${GROUP}/license-secret`;
/**
 * On a binding that refuses pods, until the workloads that were refused have been told to try again.
 * The admission policy looks only at bindings with this label, so that the others cost it nothing.
 */
export const REFUSING_LABEL = `${GROUP}/refusing`;

export const REQUESTED_AT_ANNOTATION = `${GROUP}/requestedAt`;
export const RESOURCE_ID_ANNOTATION = `${GROUP}/resource-id`;
export const LEDGER_ANNOTATION = `${GROUP}/ledger`;
export const LICENSE_OF_ANNOTATION = `${GROUP}/license-of`;
/** On a binding: an admission policy gates the pods that it selects. */
export const GATE_INJECTION_ANNOTATION = `${GROUP}/gate-injection`;
/** On a pod: its gate was added by that admission policy, and not by its template. */
export const GATE_INJECTED_ANNOTATION = `${GROUP}/gate-injected`;
/** On a ReplicaSet, StatefulSet or DaemonSet: a new value makes it retry refused pods at once. */
export const RETRY_ANNOTATION = `${GROUP}/retry`;
/** On a binding: the path of its spec in the values of its Helm release, for use in advice. */
export const VALUES_PATH_ANNOTATION = `${GROUP}/values-path`;
/**
 * Raise this with every released change to the schema, and run `npm run generate`. `crds apply` never
 * replaces an installed CRD with one of a lower revision.
 */
export const CRD_REVISION = 4;
export const CRD_REVISION_ANNOTATION = `${GROUP}/crd-revision`;

export const TARGET_KINDS = ['Deployment', 'StatefulSet', 'DaemonSet', 'Pod'] as const;
export type TargetKind = (typeof TARGET_KINDS)[number];

export const ENFORCEMENT_METHODS = ['SchedulingGate', 'AdmissionPolicy'] as const;

export const LIMIT_UNITS = ['Pods', 'Nodes', 'CPU'] as const;

export const MAX_SEATS = 1000;

export const DNS_LABEL = /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/;
