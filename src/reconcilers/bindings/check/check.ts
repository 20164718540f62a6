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
import { Observed } from './observed.ts';
import type { Records } from './record.ts';
import type { Reservation } from './reservation.ts';
import type { LockStore } from './store.ts';

/** What a check's decisions may look at. They change nothing, and call nobody. */
export interface Facts extends Readonly<Pick<Desired, 'binding' | 'goal' | 'seats' | 'peers'>> {
  readonly records: Records;
  readonly observed: Observed;
  readonly leases: Pick<Leases, 'isDue'>;
  readonly now: number;
  readonly elapsed: number;
}

/** One round of questions about one binding's claim and locks. Its facts are always current. */
export interface Check extends Facts {
  goal: Desired['goal'];
  readonly workload: Desired['workload'];
  readonly env: Environment;
  readonly service: LicenseManager;
  readonly lists: ListCache;
  readonly editor: BindingEditor;
  readonly store: LockStore;
  readonly leases: Leases;
  readonly reservation: Reservation;
  readonly beganAt: number;
  /** Set when the cluster asks for nothing new: a list that was asked for since then will do. */
  readonly listsSince: number | undefined;
  /** Whether a list that shows no activation key for the subscription may be hiding one. */
  readonly needsEntitlement: (instanceId: string) => boolean;
  readonly log: () => Logger;
}

type Given = Omit<Check, keyof Facts | 'workload' | 'beganAt'> & Pick<Check, 'leases'>;

export function beginCheck({ goal, seats, peers, workload }: Desired, given: Given): Check {
  const { env, editor, store } = given;
  return {
    ...given,
    goal,
    seats,
    peers,
    workload,
    observed: new Observed(),
    beganAt: env.elapsed(),
    get binding(): Binding {
      return editor.binding;
    },
    get records(): Records {
      return store.records;
    },
    get now(): number {
      return env.now();
    },
    get elapsed(): number {
      return env.elapsed();
    },
  };
}

/** Logs the service's own words, and returns what the status may say. Any other error is thrown. */
export function failureOf(
  { log, binding }: Check,
  error: unknown,
  account: 'buyer' | 'publisher',
): Failure {
  if (!(error instanceof MarketplaceError)) throw error;
  const { code, call, requestId } = error;
  log().warn({ err: error, code, call, requestId }, 'check failed');
  return toFailure(error, account, binding);
}

/** A time of day, such as a subscription's end, on the clock that times the checks. */
export const toElapsed = ({ now, elapsed }: Facts, time: number): number => time - now + elapsed;
