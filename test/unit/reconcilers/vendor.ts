import { expect } from '@jest/globals';
import { checkClaim } from '../../../src/reconcilers/bindings/claims/run.ts';
import { beginCheck } from '../../../src/reconcilers/bindings/check/check.ts';
import { toBinding } from '../../../src/model/objects/binding.ts';
import { createLogger } from '../../../src/telemetry/log.ts';
import { directClient, EmulatorCore } from '../../support/emulator.ts';
import {
  binding,
  CLUSTER_ID,
  resourceIdOf,
  secret,
  subscriptions,
} from '../../support/manifests.ts';

export const OURS = resourceIdOf('shop');
export const PRODUCT = 'emulated-product';
export const CLAIM = 'ProductInstance.Claim';
export const ENSURE = 'SaasLock.Ensure';
export const MINUTE = 60_000;
const log = createLogger('silent');

/** A claiming binding as plain data, and the emulator. `check` stores what a reconcile would. */
export class Vendor {
  time = Date.UTC(2030, 0, 1);
  status = {};
  claims = [];
  /** The ledger's copy of `status.purchases`. */
  purchases;
  peers = [];
  token;
  readError;

  constructor({ switches = {}, source = {}, spec = {} } = {}) {
    const now = () => this.time;
    this.cloud = new EmulatorCore({ now, subscriptions: subscriptions(3), switches });
    const claim = { tokenSecretRef: { name: 'purchase' } };
    this.spec = { subscription: { claim, ...source }, ...spec };
  }

  get binding() {
    const raw = binding(this.spec, 'app', { namespace: 'shop', generation: 1 });
    const parsed = toBinding(raw, { clusterId: CLUSTER_ID, className: 'default' });
    const ledger = { ...parsed.ledger, claims: this.claims, purchases: this.purchases };
    return { ...parsed, ledger, status: { observedGeneration: 1, ...this.status } };
  }

  writeLedger = async ({ claims }) => void (this.claims = claims);
  confirm = async () => {};

  buy(instanceId, options = {}) {
    this.token = this.cloud.issuePurchaseToken({ instanceId, ...options }).token;
  }

  swap() {
    this.token = this.cloud.swap('sub1', 'sub2').token;
  }

  /** A check whose result is lost, as in a crash. */
  async attempt() {
    const stored = this.token === undefined ? undefined : secret('', { token: this.token });
    const get = () => (this.readError ? Promise.reject(this.readError) : Promise.resolve(stored));
    const now = () => this.time;
    const view = { installation: { clusterId: CLUSTER_ID } };
    const check = beginCheck(
      { peers: this.peers.map((binding) => ({ binding })) },
      {
        env: { view, client: { get }, isLeader: () => true, now, elapsed: now },
        service: directClient(this.cloud),
        editor: this,
        log: () => log,
      },
    );
    const { outcome, locks, unlinked, ledger, ...rest } = await checkClaim(check);
    return {
      ...rest,
      ...outcome,
      lock: locks[0],
      unlinked: unlinked.get(0),
      ledger,
    };
  }

  /** Returns the reason that the binding would report, and the subscription that licenses it. */
  async check() {
    const { claim, purchases, lock, rejectedToken, unlinked, ledger, problem, failure } =
      await this.attempt();
    const lapses = unlinked && [{ seat: 0, unlinked }];
    this.status = { claim, purchases, locks: lock && [lock], rejectedToken, lapses };
    this.claims = ledger.claims;
    this.purchases = ledger.purchases;
    this.message = problem?.message;
    return [failure ? 'failed' : (problem?.reason ?? 'Locked'), lock?.valid && lock.instanceId];
  }

  /** Like `check`, and shows that the next one agrees and writes nothing. */
  async settle() {
    const state = () => [
      this.status,
      this.claims,
      this.purchases,
      this.cloud.callCount(CLAIM, ENSURE),
    ];
    const outcome = await this.check();
    const before = state();
    expect(await this.check()).toEqual(outcome);
    expect(state()).toEqual(before);
    return outcome;
  }
}

export async function claimed(options?) {
  const vendor = new Vendor(options);
  vendor.buy('sub1');
  expect(await vendor.settle()).toEqual(['Locked', 'sub1']);
  vendor.cloud.resetCalls();
  return vendor;
}
