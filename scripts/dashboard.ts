// The Grafana dashboard, without the repetition of its JSON.

const OPERATOR = 'job=~"$job"';
const BINDINGS = `${OPERATOR}, namespace=~"$namespace"`;
const GRID_WIDTH = 24;

const datasource = { type: 'prometheus', uid: '${datasource}' };

const rate = (name, by, labels = '') =>
  `sum by (${by}) (rate(${name}{${OPERATOR}${labels}}[$__rate_interval]))`;
const p99 = (name, by) => `histogram_quantile(0.99, ${rate(`${name}_bucket`, `le, ${by}`)})`;
const perBinding = (name, labels = '') =>
  `max by (namespace, binding) (licenselock_${name}{${BINDINGS}${labels}})`;

/** A number that turns `colour` at one or more. With no operator it shows no data, not a calm 0. */
function stat(title, expr, colour?: string) {
  const steps = [{ color: 'green', value: null }, ...(colour ? [{ color: colour, value: 1 }] : [])];
  const zero = `0 * group(leader_election_master_status{${OPERATOR}} == 1)`;
  return {
    type: 'stat',
    title,
    targets: [{ expr: `${expr} or ${zero}`, instant: true }],
    fieldConfig: { defaults: { thresholds: { mode: 'absolute', steps } } },
  };
}

function table(title, expr, valueName?: string, unit?: string) {
  const hidden = { Time: true, Value: !valueName };
  return {
    type: 'table',
    title,
    targets: [{ expr, instant: true, format: 'table' }],
    transformations: [
      { id: 'organize', options: { excludeByName: hidden, renameByName: { Value: valueName } } },
    ],
    fieldConfig: {
      overrides: [
        {
          matcher: { id: 'byType', options: 'number' },
          properties: [{ id: 'unit', value: unit ?? 'none' }],
        },
      ],
    },
  };
}

function graph(title, unit, queries: Record<string, string>) {
  return {
    type: 'timeseries',
    title,
    targets: Object.entries(queries).map(([legendFormat, expr]) => ({ expr, legendFormat })),
    fieldConfig: { defaults: { unit, min: 0 } },
  };
}

const unlocked = `group by (namespace, kind, workload, binding) (licenselock_workload_locked{${BINDINGS}} == 0)`;
const ending = `(${perBinding('binding_expiry_timestamp_seconds')} and ${perBinding('binding_auto_renew')} == 0)`;

const perLimit = (name) =>
  `max by (namespace, binding, limit) (licenselock_limit_${name}{${BINDINGS}})`;

const ROWS = [
  [
    stat('Licensed', `count(${perBinding('workload_locked')} == 1)`),
    stat('Unlocked', `count(${unlocked})`, 'red'),
    stat('Cannot verify', `count(${perBinding('binding_verified')} == 0)`, 'orange'),
    stat('Ending within a week', `count(${ending} < time() + 7 * 86400)`, 'orange'),
    stat('Pods waiting', `sum(${perBinding('gated_pods')})`, 'red'),
    stat('Being released', `count(${perBinding('binding_deletion_timestamp_seconds')})`, 'orange'),
  ],
  [
    table('Unlocked workloads', unlocked),
    table(
      'Bindings that are not Ready',
      `group by (namespace, binding, reason) (licenselock_binding_status{${BINDINGS}, reason!="Locked"})`,
    ),
  ],
  [
    table(
      'Subscriptions that will not renew',
      `sort(bottomk(50, 1000 * ${ending}))`,
      'ends',
      'dateTimeFromNow',
    ),
    table(
      'Enforcement',
      `sort(1000 * ${perBinding('binding_enforcement_timestamp_seconds')})`,
      'begins',
      'dateTimeFromNow',
    ),
    table(
      'Gate or policy missing',
      `group by (namespace, binding, reason) (licenselock_binding_enforced{${BINDINGS}, reason=~"GateMissing|PolicyMissing"})`,
    ),
  ],
  [
    graph('Limits of plans', 'none', {
      '{{namespace}}/{{binding}} {{limit}} used': perLimit('used'),
      '{{namespace}}/{{binding}} {{limit}} max': perLimit('max'),
    }),
    table('Above a limit', `sort_desc(${perLimit('used')} - ${perLimit('max')} > 0)`, 'above by'),
  ],
  [
    graph('Bindings by reason', 'none', {
      '{{reason}}': `count by (reason) (group by (namespace, binding, reason) (licenselock_binding_status{${BINDINGS}}))`,
    }),
    graph('Bindings by enforcement', 'none', {
      '{{mode}} {{method}}': `count by (mode, method) (group by (namespace, binding, mode, method) (licenselock_binding_info{${BINDINGS}}))`,
    }),
    graph('Seats', 'none', {
      wanted: `sum(${perBinding('binding_seats', ', state="wanted"')})`,
      locked: `sum(${perBinding('binding_seats', ', state="locked"')})`,
    }),
    graph('Free subscriptions in pools', 'none', {
      '{{folder}} {{template}}': `min by (folder, template) (licenselock_pool_free_subscriptions{${OPERATOR}})`,
    }),
  ],
  [
    graph('Calls to Yandex Cloud', 'reqps', {
      '{{code}}': rate('licenselock_api_requests_total', 'code'),
    }),
    graph('Call time, 99th percentile', 's', {
      '{{service}}.{{method}}': p99('licenselock_api_request_duration_seconds', 'service, method'),
    }),
    graph('Oldest successful check', 's', {
      age: `time() - min(${perBinding('binding_last_verified_timestamp_seconds')})`,
    }),
  ],
  [
    graph('Leaders and replicas', 'none', {
      leaders: `sum(leader_election_master_status{${OPERATOR}})`,
      replicas: `count(leader_election_master_status{${OPERATOR}})`,
    }),
    graph('Reconciles', 'ops', {
      '{{controller}} {{result}}': rate('controller_runtime_reconcile_total', 'controller, result'),
    }),
    graph('Queue depth', 'none', { '{{name}}': `sum by (name) (workqueue_depth{${OPERATOR}})` }),
    graph('Memory', 'bytes', { '{{instance}}': `process_resident_memory_bytes{${OPERATOR}}` }),
  ],
];

function layOut(rows) {
  let [id, y] = [0, 0];
  return rows.flatMap((row) => {
    const [w, h] = [GRID_WIDTH / row.length, row[0].type === 'stat' ? 4 : 8];
    y += h;
    return row.map((panel, at) => ({
      ...panel,
      id: ++id,
      datasource,
      gridPos: { x: at * w, y: y - h, w, h },
      fieldConfig: { defaults: {}, overrides: [], ...panel.fieldConfig },
      targets: panel.targets.map((it, n) => ({ ...it, refId: String.fromCharCode(65 + n) })),
    }));
  });
}

function variable(name, label, series, allValue?: string) {
  const query = `label_values(${series}, ${name})`;
  const all = { includeAll: true, allValue, current: { text: 'All', value: '$__all' } };
  return {
    type: 'query',
    name,
    label,
    datasource,
    query,
    refresh: 2,
    multi: true,
    sort: 1,
    ...all,
  };
}

export const dashboard = {
  uid: 'licenselock',
  title: 'licenselock',
  description: 'Yandex Cloud Marketplace licences of Kubernetes workloads',
  tags: ['licenselock'],
  schemaVersion: 39,
  time: { from: 'now-6h', to: 'now' },
  refresh: '1m',
  templating: {
    list: [
      { type: 'datasource', name: 'datasource', label: 'Data source', query: 'prometheus' },
      // Other operators export the standard names too, so "All" is spelt out from our own series.
      variable('job', 'Installation', 'workqueue_depth{controller="licensebinding"}'),
      variable('namespace', 'Namespace', `licenselock_workload_locked{${OPERATOR}}`, '.*'),
    ],
  },
  panels: layOut(ROWS),
};
