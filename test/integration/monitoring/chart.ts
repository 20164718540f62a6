import { CHART, helm, parseObjects } from '../helm/helm.ts';

const ON = { enabled: true };
export const ALL_ON = { serviceMonitor: ON, prometheusRule: ON, dashboard: ON };

/** The monitoring objects that the chart renders for the release `acme`. */
export async function renderMonitoring({
  metrics = ALL_ON as object,
  namespace = 'operators',
} = {}) {
  const values = { requireCredentialsRef: true, metrics };
  const args = ['template', 'acme', CHART, '-n', namespace];
  return monitoringIn((await helm('helm4', args, { values })).stdout);
}

export function monitoringIn(manifest: string) {
  const objects = parseObjects(manifest);
  const find = (kind, suffix = '') =>
    objects.find((it) => it.kind === kind && it.metadata.name.endsWith(suffix));
  const configMap = find('ConfigMap', '-dashboard');
  return {
    service: find('Service', '-metrics'),
    monitor: find('ServiceMonitor'),
    rule: find('PrometheusRule'),
    configMap,
    dashboard: configMap && JSON.parse(Object.values<string>(configMap.data)[0]),
  };
}
