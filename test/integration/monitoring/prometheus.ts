// A real Prometheus, set up as the Prometheus Operator would set it up from the chart's objects.
import { stringify } from 'yaml';
import { eventually } from '../../cluster/eventually.ts';
import { freePort } from '../../cluster/ports.ts';
import { scratchDirectory, startDaemon } from '../../cluster/processes.ts';
import { scratchFile } from '../../support/operator.ts';

const STEP = '250ms';

export async function startPrometheus({ monitor, rule }, target: string) {
  const [{ honorLabels, relabelings }] = monitor.spec.endpoints;
  const scrape = {
    job_name: 'serviceMonitor',
    honor_labels: honorLabels,
    static_configs: [{ targets: [target], labels: { namespace: monitor.metadata.namespace } }],
    relabel_configs: relabelings.map(({ targetLabel, ...it }) => ({
      ...it,
      target_label: targetLabel,
    })),
  };
  const config = {
    global: { scrape_interval: STEP },
    rule_files: [await scratchFile('rules.yaml', stringify(hurried(rule.spec)))],
    scrape_configs: [scrape],
  };
  const address = `127.0.0.1:${await freePort()}`;
  const flags = [
    `--config.file=${await scratchFile('prometheus.yaml', stringify(config))}`,
    `--storage.tsdb.path=${await scratchDirectory('prometheus')}`,
    `--web.listen-address=${address}`,
  ];
  const logFile = await scratchFile('prometheus.log');
  const daemon = startDaemon('prometheus', flags, { logFile });

  async function api(path: string, query = {}) {
    const response = await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(query)}`);
    const { data, error } = await response.json();
    if (error) throw new Error(`${JSON.stringify(query)}: ${error}`);
    return data;
  }
  await eventually(() => api('rules'));
  return { api, stop: daemon.stop };
}

/** Only the waits are shortened. alerts.test.ts runs the rules at their own pace. */
function hurried({ groups }) {
  const hurry = (rule) => ({
    ...rule,
    expr: rule.expr.replace('offset 1m', 'offset 1s'),
    for: rule.for && '1s',
  });
  return { groups: groups.map((it) => ({ ...it, interval: STEP, rules: it.rules.map(hurry) })) };
}
