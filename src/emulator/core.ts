import { randomBytes } from 'node:crypto';
import type { AuthorizedKey } from '../marketplace/credentials.ts';
import type { ProductInstanceState, SubscriptionState } from '../marketplace/license-manager.ts';
import type { Method } from '../marketplace/methods.ts';
import { Dispatcher, type CallContext } from './dispatcher.ts';
import type { Fault } from './faults.ts';
import type { IamOptions } from './iam.ts';
import type { LockRecord } from './locks.ts';
import type { ProductInstanceRecord, Purchase, PurchaseOptions } from './purchases.ts';
import { State } from './state.ts';
import type {
  Replacement,
  SubscriptionChange,
  SubscriptionRecord,
  SubscriptionSpec,
} from './subscriptions.ts';
import { DEFAULT_SWITCHES, type Switches } from './switches.ts';

export interface EmulatorOptions extends IamOptions {
  now?: () => number;
  subscriptions?: SubscriptionSpec[];
  switches?: Partial<Switches>;
  /** A delay for every call to the emulated services. */
  delayMs?: number;
}

export type LiveLock = Pick<LockRecord, 'id' | 'instanceId' | 'resourceId'>;

/**
 * The emulated services, with no network. `call` answers a request as Yandex Cloud would. The other
 * methods play what happens outside the API, such as a buyer who unlinks a subscription, or an
 * outage. They throw a `StatusError` for an ID that does not exist.
 */
export class EmulatorCore {
  private parts: { state: State; dispatcher: Dispatcher };
  /** Random, so that a restarted emulator never gives an old ID to a new lock. */
  private readonly idPrefix = randomBytes(3).toString('hex');
  private lastId = 0;

  constructor(private readonly options: EmulatorOptions = {}) {
    this.parts = this.createParts();
    for (const spec of options.subscriptions ?? []) this.add(spec);
  }

  call<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
    context: CallContext,
  ): Promise<Response> {
    return this.parts.dispatcher.dispatch(method, request, context) as Promise<Response>;
  }

  /** Forgets every change, and starts again from the options that the constructor was given. */
  reset(): void {
    this.clearFaults();
    this.parts = this.createParts();
    for (const spec of this.options.subscriptions ?? []) this.add(spec);
  }

  add({ lockedTo, installedIn, ...spec }: SubscriptionSpec): void {
    this.state.subscriptions.add(spec);
    if (lockedTo) this.link(spec.id, lockedTo);
    if (installedIn) this.install(spec.id, installedIn);
  }

  subscription(id: string): SubscriptionRecord {
    return { ...this.state.subscriptions.get(id) };
  }

  subscriptions(): SubscriptionRecord[] {
    return this.state.subscriptions.all().map((record) => ({ ...record }));
  }

  update(id: string, change: SubscriptionChange): void {
    this.state.subscriptions.update(id, change);
  }

  setState(id: string, state: SubscriptionState): void {
    this.update(id, { state });
  }

  /** Ends the subscription now. Its lock stays. */
  expire(id: string): void {
    this.state.subscriptions.expire(id);
  }

  /** Ends the subscription and adds the next, as when a buyer buys again or a private offer ends. */
  replace(id: string, replacement: Replacement): void {
    this.state.subscriptions.replace(id, replacement);
  }

  /**
   * Makes the subscription ACTIVE until `endTime`, or for 30 more days. This also revives an ended
   * subscription, which helps tests although a real buyer cannot do it.
   */
  renew(id: string, endTime?: number): void {
    this.state.subscriptions.renew(id, endTime);
  }

  cancel(id: string): void {
    this.update(id, { state: 'CANCELLED', autoRenew: false });
  }

  /** The subscription and its locks read as NOT_FOUND from now on. */
  remove(id: string): void {
    this.state.subscriptions.remove(id);
    this.state.locks.forget(id);
  }

  /**
   * Locks the subscription to a resource, and releases any earlier lock, as a buyer can in the
   * console.
   */
  link(id: string, resourceId: string): LiveLock {
    return toLiveLock(this.state.locks.link(id, resourceId));
  }

  /** The buyer chooses the subscription in Marketplace's form for installing into a cluster. */
  install(id: string, clusterId: string): void {
    const isFree = !this.lockOn(this.subscription(id).id);
    if (isFree && this.switches.installLock === 'cluster') this.link(id, clusterId);
  }

  unlink(id: string): void {
    this.state.locks.unlink(this.subscription(id).id);
  }

  lockOn(id: string): LiveLock | undefined {
    const lock = this.state.locks.live(id);
    return lock && toLiveLock(lock);
  }

  liveLocks(): LiveLock[] {
    return this.state.locks.allLive().map(toLiveLock);
  }

  issuePurchaseToken(options: PurchaseOptions = {}): Purchase {
    return this.state.purchases.issueToken(options);
  }

  /**
   * Plays a SaaS buyer who changes plans: unlinks the claimed subscription, and returns a purchase
   * token for the new subscription.
   */
  swap(id: string, nextId: string): Purchase {
    return this.state.purchases.swap(id, nextId);
  }

  productInstance(id: string): ProductInstanceRecord {
    return { ...this.state.purchases.get(id) };
  }

  setProductInstanceState(id: string, state: ProductInstanceState): void {
    this.state.purchases.get(id).state = state;
  }

  get switches(): Switches {
    return { ...this.state.world.switches };
  }

  setSwitches(switches: Partial<Switches>): void {
    Object.assign(this.state.world.switches, switches);
  }

  addFault(fault: Fault): void {
    this.parts.dispatcher.faults.add(fault);
  }

  clearFaults(): void {
    this.parts.dispatcher.faults.clear();
  }

  /**
   * Lets the calls that a fault has hung or delayed go on. The faults still apply to later calls.
   */
  releaseCalls(): void {
    this.parts.dispatcher.faults.releaseCalls();
  }

  /** How many calls each method has received, including those that failed. */
  calls(): Record<string, number> {
    return Object.fromEntries(this.parts.dispatcher.counts);
  }

  /** The total number of calls to the given methods. With no method, it counts all calls. */
  callCount(...methods: string[]): number {
    const { counts } = this.parts.dispatcher;
    const names = methods.length > 0 ? methods : [...counts.keys()];
    return names.reduce((total, name) => total + (counts.get(name) ?? 0), 0);
  }

  resetCalls(): void {
    this.parts.dispatcher.counts.clear();
  }

  /** From now on, IAM exchanges only these keys. Tokens that it has issued stay valid. */
  setKeys(keys: AuthorizedKey[]): void {
    this.state.iam.setKeys(keys);
  }

  /** From now on, only these tokens are accepted, beside those that IAM issues. */
  setTokens(tokens: string[]): void {
    this.state.iam.setTokens(tokens);
  }

  revokeIssuedTokens(): void {
    this.state.iam.revokeIssuedTokens();
  }

  private get state(): State {
    this.parts.dispatcher.landLateWrites();
    return this.parts.state;
  }

  private createParts(): { state: State; dispatcher: Dispatcher } {
    const { now = () => Date.now(), switches, delayMs = 0 } = this.options;
    const newId = (kind: string): string => `${kind}-${this.idPrefix}-${++this.lastId}`;
    const world = { now, newId, switches: { ...DEFAULT_SWITCHES, ...switches } };
    const state = new State(world, this.options);
    return { state, dispatcher: new Dispatcher(state, delayMs) };
  }
}

function toLiveLock({ id, instanceId, resourceId }: LockRecord): LiveLock {
  return { id, instanceId, resourceId };
}
