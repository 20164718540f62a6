import type { V1PodSpec, V1ResourceRequirements } from '@kubernetes/client-node';

const QUANTITY = /^(\d*\.?\d*(?:[eE][-+]?\d+)?)([numkMGTPE]?|[KMGTPE]i)$/;
const DECIMAL_SUFFIXES = ['n', 'u', 'm', '', 'k', 'M', 'G', 'T', 'P', 'E'];

/** A Kubernetes quantity of CPU, such as `500m` or `2`, in thousandths of a core. */
export function parseMilliCpu(quantity: string): number {
  const [, digits = '0', suffix = ''] = QUANTITY.exec(quantity) ?? [];
  const factor = suffix.endsWith('i')
    ? 1000 * 1024 ** ('KMGTPE'.indexOf(suffix.charAt(0)) + 1)
    : 1000 ** (DECIMAL_SUFFIXES.indexOf(suffix) - 2);
  return Math.round(Number(digits) * factor) || 0;
}

/**
 * What a pod counts towards a limit with the unit CPU: each container's limit, or its request where
 * it has no limit. A sidecar counts, since it runs as long as the pod. Other init containers do not.
 */
export function milliCpuOf(spec: V1PodSpec | undefined): number {
  const sidecars = spec?.initContainers?.filter((it) => it.restartPolicy === 'Always') ?? [];
  const containers = [...(spec?.containers ?? []), ...sidecars];
  const sum = containers.reduce((total, { resources }) => total + amountOf(resources), 0);
  // Since Kubernetes 1.34 the whole pod may have resources too. Its limit caps all its containers.
  return spec?.resources?.limits?.cpu || sum === 0 ? amountOf(spec?.resources) : sum;
}

function amountOf(resources: V1ResourceRequirements | undefined): number {
  const quantity = resources?.limits?.cpu ?? resources?.requests?.cpu;
  return quantity === undefined ? 0 : parseMilliCpu(quantity);
}
