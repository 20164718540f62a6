import { expect, test } from '@jest/globals';
import { eventually } from '../../cluster/eventually.ts';
import { scenario } from '../../support/scenario.ts';
import { createEverySubject, EMULATOR } from './subjects.ts';
import { promtool, withPrometheus } from './tools.ts';

const BINDING = 'binding namespace';
const QUEUE = 'controller name';

/** The public contract: each name, with its labels in alphabetical order. */
const LABELS = {
  licenselock_workload_locked: 'binding kind namespace workload',
  licenselock_binding_status: 'binding namespace reason',
  licenselock_binding_info: 'binding method mode namespace source',
  licenselock_binding_enforced: 'binding namespace reason',
  licenselock_binding_seats: 'binding namespace state',
  licenselock_binding_verified: BINDING,
  licenselock_binding_suspended: BINDING,
  licenselock_binding_auto_renew: BINDING,
  licenselock_gated_pods: BINDING,
  licenselock_limit_used: 'binding limit namespace',
  licenselock_limit_max: 'binding limit namespace',
  licenselock_binding_expiry_timestamp_seconds: BINDING,
  licenselock_binding_last_verified_timestamp_seconds: BINDING,
  licenselock_binding_enforcement_timestamp_seconds: BINDING,
  licenselock_binding_deletion_timestamp_seconds: BINDING,
  licenselock_pool_free_subscriptions: 'folder template',
  licenselock_api_requests_total: 'code method service',
  licenselock_api_request_duration_seconds_count: 'method service',
  controller_runtime_reconcile_total: 'controller result',
  controller_runtime_reconcile_errors_total: 'controller',
  controller_runtime_reconcile_time_seconds_count: 'controller',
  controller_runtime_active_workers: 'controller',
  controller_runtime_max_concurrent_reconciles: 'controller',
  workqueue_depth: QUEUE,
  workqueue_adds_total: QUEUE,
  workqueue_retries_total: QUEUE,
  workqueue_queue_duration_seconds_count: QUEUE,
  workqueue_work_duration_seconds_count: QUEUE,
  workqueue_unfinished_work_seconds: QUEUE,
  rest_client_requests_total: 'code host method',
  leader_election_master_status: 'name',
};

function labelsByName(exposition: string) {
  return Object.fromEntries(
    [...exposition.matchAll(/^(\w+)\{(.*)\} /gm)].map(([, name, labels]) => {
      const names = [...labels.matchAll(/(\w+)="/g)].map(([, label]) => label);
      return [name, names.sort().join(' ')];
    }),
  );
}

withPrometheus('with Prometheus', () => {
  test(
    'the leader serves every metric, a standby no binding, and a series goes with its subject',
    scenario({ emulator: EMULATOR, start: false }, async (s) => {
      const electing = ['--leader-elect', `--leader-election-namespace=${s.namespace}`];
      const leader = await s.startOperator(electing);
      await createEverySubject(s);
      const standby = await s.startOperator(electing);

      await eventually(async () =>
        expect(labelsByName(await leader.metrics())).toMatchObject(LABELS),
      );
      const exposition = await leader.metrics();
      const of = (binding) => `namespace="${s.namespace}",binding="${binding}"`;
      expect(exposition.split('\n')).toEqual(
        expect.arrayContaining([
          `licenselock_workload_locked{${of('app')},kind="Deployment",workload="app"} 1`,
          `licenselock_workload_locked{${of('')},kind="Deployment",workload="required"} 0`,
          `licenselock_workload_locked{${of('product')},kind="Pods",workload="product"} 1`,
          `licenselock_binding_status{${of('gated')},reason="SubscriptionNotFound"} 1`,
          `licenselock_gated_pods{${of('gated')}} 1`,
        ]),
      );
      // It is required too, but a selector matches its pod template.
      expect(exposition).not.toContain('workload="selected"');
      const lint = await promtool(['check', 'metrics'], { input: exposition, allowFailure: true });
      // prom-client gives three of its own gauges the suffix of a counter, and dashboards use them.
      expect(lint.stderr.replace(/^nodejs_active_\w+_total .*\n/gm, '')).toBe('');

      expect(await standby.metrics()).not.toContain('binding="');
      expect(await standby.metrics()).toMatch(/^leader_election_master_status\{.*\} 0$/m);

      await s.remove('LicenseBinding', 'pool');
      await s.delete('Deployment', 'required');
      await eventually(async () =>
        expect(await leader.metrics()).not.toMatch(/"pool"|"required"|free_subscriptions\{/),
      );

      await s.remove('LicenseBinding', 'product');
      await eventually(async () =>
        expect(await leader.metrics()).toContain(
          `${of('')},kind="Deployment",workload="selected"} 0`,
        ),
      );

      await leader.stop('SIGTERM');
      await eventually(async () => expect(await standby.metrics()).toContain(of('app')));
    }),
  );
});
