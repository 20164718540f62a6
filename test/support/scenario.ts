import { expect } from '@jest/globals';
import type { Access } from '../cluster/access.ts';
import { eventually } from '../cluster/eventually.ts';
import { sharedCluster } from '../cluster/shared.ts';
import { startEmulator } from './emulator.ts';
import { CLUSTER_ID, subscriptions } from './manifests.ts';
import { scratchFile, startOperator, type TestOperator } from './operator.ts';
import { createTenant } from './tenant.ts';

export interface Setup {
  /** For the emulator; one subscription, `sub1`, by default. */
  emulator?: Parameters<typeof startEmulator>[0];
  /** Further flags of `run`. A later flag overrides an earlier one. */
  flags?: string[];
  /** False leaves starting the operator to the test. */
  start?: boolean;
  /** Whether the operator serves every namespace. It then has a class of its own, `className`. */
  clusterWide?: boolean;
  cluster?: Access & { kubeconfig: string };
}

async function setUp({
  emulator: options,
  flags = [],
  clusterWide,
  cluster = sharedCluster(),
}: Setup) {
  const tenant = await createTenant(cluster);
  const emulator = await startEmulator({ subscriptions: subscriptions(1), ...options });
  const operators: TestOperator[] = [];
  /** What every command needs to find this cluster and this emulator, without credentials. */
  const addresses = [
    `--kubeconfig=${cluster.kubeconfig}`,
    `--cluster-id=${CLUSTER_ID}`,
    `--endpoint=${emulator.grpcUrl}`,
  ];
  const token = `--iam-token-file=${await scratchFile('token', 'operator-token')}`;
  const scope = `--${clusterWide ? 'class' : 'watch-namespace'}=${tenant.namespace}`;

  return {
    ...tenant,
    className: clusterWide ? tenant.namespace : 'default',
    cluster,
    emulator,
    cloud: emulator.core,
    addresses,
    connection: [...addresses, token],
    operators,
    /** The one that was started last. */
    operator: () => operators.at(-1)!,
    async startOperator(more: string[] = [], env = {}) {
      const all = [...flags, ...more];
      const ownCredentials = all.some((flag) =>
        /^--(service-account-key-file|metadata-auth)/.test(flag),
      );
      const defaults = [
        ...addresses,
        ...(ownCredentials ? [] : [token]),
        '--check-interval=1s',
        '--log-level=debug',
      ];
      const operator = await startOperator([...defaults, scope, ...all], env);
      operators.push(operator);
      return operator;
    },
    /** The live locks, as resource ID by subscription. */
    locks: () =>
      Object.fromEntries(
        emulator.core.liveLocks().map((lock) => [lock.instanceId, lock.resourceId]),
      ),
    /** Waits until the emulator has had this many more calls. Shows that a state lasts, with no sleep. */
    async moreCalls(count: number, ...methods: string[]) {
      const target = emulator.core.callCount(...methods) + count;
      await eventually(() =>
        expect(emulator.core.callCount(...methods)).toBeGreaterThanOrEqual(target),
      );
    },
  };
}

export type Scenario = Awaited<ReturnType<typeof setUp>>;

/** A test body with a namespace, an emulator and a built operator of its own. */
export function scenario(setup: Setup, body: (s: Scenario, ...row) => Promise<void>) {
  return async (...row) => {
    const s = await setUp(setup);
    try {
      if (setup.start !== false) await s.startOperator();
      await body(s, ...row);
    } catch (error) {
      const logs = s.operators.map((operator) => operator.log().split('\n').slice(-12).join('\n'));
      throw new Error(`${error.stack}\n\nThe operator's log ends:\n${logs.join('---\n')}`, {
        cause: error,
      });
    } finally {
      await Promise.all(s.operators.map((operator) => operator.stop()));
      s.cloud.clearFaults();
      await s.emulator.stop();
    }
  };
}
