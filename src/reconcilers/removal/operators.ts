import type { KubeObject } from '../../kube/resources.ts';
import { isLive, REMOVED_ANNOTATION } from './chart-objects.ts';

export { serves, type Scope } from '../../settings/deployment.ts';

/** Whether the operator with this Deployment was uninstalled, and runs on only to release its locks. */
export const isLeaving = ({ metadata }: KubeObject): boolean =>
  metadata.annotations?.[REMOVED_ANNOTATION] !== undefined || !isLive(metadata);
