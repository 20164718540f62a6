// Turns a story, told minute by minute, into a run of `promtool test rules`.
import { scratchFile } from '../../support/operator.ts';
import { promtool } from './tools.ts';

export const JOB = 'licenselock/operators/acme-licenselock';
export const END = 45;
const MINUTES = Array.from({ length: END + 1 }, (_, minute) => minute);

/** Values by series, such as `up{instance="a"}`. */
type Series = Record<string, number>;
/** What Prometheus scrapes in a minute. Time starts at 0. */
export type Story = (minute: number) => Series;
/** The first and last minute in which each alert fires, and how many of it if not one. No other may fire at all. */
export type Firing = Record<string, [number, number, number?]>;

const series = (name, labels) =>
  `${name}{${Object.entries(labels).map(([key, value]) => `${key}="${value}"`)}}`;

const up = (target) => series('up', { ...target, namespace: 'operators' });

/** A replica. Only the leader reports bindings, each given by how it differs from a healthy one. */
export function replica(
  bindings: object[] | 'standby',
  { instance = 'a', job = JOB } = {},
): Series {
  const target = { job, instance };
  const leads = bindings !== 'standby';
  return Object.assign(
    { [up(target)]: 1, [series('leader_election_master_status', target)]: Number(leads) },
    ...(leads ? bindings : []).map((binding) => bindingSeries(target, binding)),
  );
}

export const unreachable = (instance = 'a'): Series => ({
  [up({ job: JOB, instance })]: 0,
});

function bindingSeries(
  target,
  { name = 'db', kind = 'Deployment', reason = 'Locked', wanted = 1, locked = 1, ...gauges },
) {
  const labels = { ...target, namespace: 'shop', binding: name };
  const of = (metric, more = {}) => series(`licenselock_${metric}`, { ...labels, ...more });
  const workload = {
    [of('workload_locked', { kind, workload: name || 'web' })]: Number(locked >= wanted),
  };
  if (!name) return workload;
  const {
    verified = 1,
    suspended = 0,
    autoRenew = 1,
    gated = 0,
    holding = 0,
    expiry,
    enforcement,
    deletion,
    degraded,
    used,
    enforced,
    source = 'Subscription',
  } = gauges;
  const all = {
    ...workload,
    [of('binding_status', { reason })]: 1,
    [of('binding_seats', { state: 'wanted' })]: wanted,
    [of('binding_seats', { state: 'locked' })]: locked,
    [of('binding_verified')]: suspended ? undefined : verified,
    [of('binding_suspended')]: suspended,
    [of('binding_auto_renew')]: autoRenew,
    [of('binding_degraded', { reason: degraded })]: degraded && 1,
    [of('binding_info', { source })]: 1,
    [of('binding_enforced', { reason: enforced })]: enforced && holding,
    [of('limit_used', { limit: 'databases' })]: used,
    [of('limit_max', { limit: 'databases' })]: used && 3,
    [of('gated_pods')]: gated,
    [of('binding_expiry_timestamp_seconds')]: expiry,
    [of('binding_enforcement_timestamp_seconds')]: enforcement,
    [of('binding_deletion_timestamp_seconds')]: deletion,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}

/** A test that checks in every minute which alerts fire. */
export function play(name: string, story: Story, firing: Firing) {
  const expectations = MINUTES.map((minute) => ({
    expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
    eval_time: `${minute}m`,
    exp_samples: Object.entries(firing)
      .filter(([, [first, last]]) => first <= minute && minute <= last)
      .map(([alertname, [, , value = 1]]) => ({ labels: series('', { alertname }), value })),
  }));
  return { name, ...inputOf(story), promql_expr_test: expectations };
}

/** A test that checks the labels and the words of one alert at the end. */
export function read(story: Story, { alertname, labels, ...annotations }) {
  const runbook = `docs/monitoring.md#${alertname.toLowerCase()}`;
  const alert = {
    exp_labels: labels,
    exp_annotations: { runbook, runbook_url: runbook, ...annotations },
  };
  const checks = [{ alertname, eval_time: `${END}m`, exp_alerts: [alert] }];
  return { name: alertname, ...inputOf(story), alert_rule_test: checks };
}

function inputOf(story: Story) {
  const scrapes = MINUTES.map((minute) => story(minute));
  const inputs = [...new Set(scrapes.flatMap(Object.keys))].map((name) => ({
    series: name,
    values: scrapes.map((scrape) => scrape[name] ?? 'stale').join(' '),
  }));
  return { interval: '1m', input_series: inputs };
}

/** Resolves to promtool's report. */
export async function testRules(rulesFile: string, ...tests: object[]): Promise<string> {
  const file = await scratchFile('test.yaml', JSON.stringify({ rule_files: [rulesFile], tests }));
  const { stdout, stderr } = await promtool(['test', 'rules', file], { allowFailure: true });
  return stdout + stderr;
}
