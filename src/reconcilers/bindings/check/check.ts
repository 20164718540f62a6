import type { BindingEditor } from '../../../cluster/editor.ts';
import { MarketplaceError } from '../../../marketplace/errors.ts';
import type { LicenseManager } from '../../../marketplace/license-manager.ts';
import type { Desired } from '../../../model/desired.ts';
import { toFailure, type Failure } from '../../../model/license/failure.ts';
import type { Binding } from '../../../model/objects/binding.ts';
import type { Logger } from '../../../telemetry/log.ts';
import type { Environment } from '../../environment.ts';
import type { Leases } from './leases.ts';
import type { ListCache } from './lists.ts';
import { Observed, type ReadonlyObserved } from './observed.ts';
import type { Records } from './record.ts';
import type { Reservation } from './reservation.ts';
import type { LockStore } from './store.ts';

/** What the cluster asked for when the check began. A check never changes it. */
type Wanted = Readonly<Pick<Desired, 'goal' | 'seats' | 'peers'>>;

/**
 * All that a decision may look at, as plain data at one instant. The functions that take Facts
 * change nothing and call nobody. After an `await` the facts are out of date: call `factsOf` again.
 */
export interface Facts extends Wanted {
  readonly binding: Binding;
  readonly records: Records;
  readonly observed: ReadonlyObserved;
  readonly leases: Pick<Leases, 'isDue'>;
  /** The time of day, to compare with a subscription's end. */
  readonly now: number;
  /** The monotonic clock, to tell how old an answer is. */
  readonly elapsed: number;
}

/**
 * One round of questions to the License Manager about one binding's claim and locks: what is
 * wanted, and the tools to work with. What the check learns goes into `observed` and `store`.
 */
export interface Check extends Wanted {
  readonly workload: Desired['workload'];
  readonly env: Environment;
  readonly service: LicenseManager;
  readonly lists: ListCache;
  /** Its `binding` is the latest version, with this check's own writes. */
  readonly editor: BindingEditor;
  readonly store: LockStore;
  readonly observed: Observed;
  readonly leases: Leases;
  readonly reservation: Reservation;
  readonly beganAt: number;
  /**
   * Set for a periodic check, when nothing has changed in the cluster. A folder's list that was
   * asked for at this time or later may then stand in for reading each subscription.
   */
  readonly listsSince: number | undefined;
  /**
   * Whether the licence Secret may need this subscription's activation key. A folder's list may
   * leave the key out, so an entry without one then has to be read directly.
   */
  readonly needsEntitlement: (instanceId: string) => boolean;
  readonly log: () => Logger;
}

type Tools = Omit<Check, keyof Wanted | 'workload' | 'observed' | 'beganAt'>;

export function beginCheck({ goal, seats, peers, workload }: Desired, tools: Tools): Check {
  const beganAt = tools.env.elapsed();
  return { ...tools, goal, seats, peers, workload, observed: new Observed(), beganAt };
}

export function factsOf(check: Check): Facts {
  const { goal, seats, peers, observed, leases, editor, store, env } = check;
  const [binding, records, now, elapsed] = [
    editor.binding,
    store.records,
    env.now(),
    env.elapsed(),
  ];
  return { goal, seats, peers, binding, records, observed, leases, now, elapsed };
}

/**
 * Logs the License Manager's error in full, and returns the fixed wording that the status shows for
 * it. An error from anywhere else is thrown again.
 */
export function failureOf(
  { log, editor }: Check,
  error: unknown,
  account: 'buyer' | 'publisher',
): Failure {
  if (!(error instanceof MarketplaceError)) throw error;
  const { code, call, requestId } = error;
  log().warn({ err: error, code, call, requestId }, 'check failed');
  return toFailure(error, account, editor.binding);
}

/**
 * Converts a time of day, such as a subscription's end, to the monotonic clock that schedules
 * checks.
 */
export const toElapsed = ({ env }: Check, time: number): number => time - env.now() + env.elapsed();
