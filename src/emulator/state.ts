import { Iam, type IamOptions } from './iam.ts';
import { Locks } from './locks.ts';
import { Operations } from './operations.ts';
import { Purchases } from './purchases.ts';
import { Subscriptions } from './subscriptions.ts';
import type { World } from './world.ts';

/** Everything that the emulated services remember. */
export class State {
  readonly subscriptions: Subscriptions;
  readonly locks: Locks;
  readonly purchases: Purchases;
  readonly operations: Operations;
  readonly iam: Iam;

  constructor(
    readonly world: World,
    iamOptions: IamOptions,
  ) {
    this.subscriptions = new Subscriptions(world);
    this.locks = new Locks(world, this.subscriptions);
    this.purchases = new Purchases(world, this.subscriptions, this.locks);
    this.operations = new Operations(world);
    this.iam = new Iam(iamOptions);
  }
}
