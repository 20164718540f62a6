// The work of the chart's uninstall hook. It makes `helm uninstall` wait until the locks are
// released, and releases them itself if the operator is down.
import type { Drain } from './draining.ts';
import {
  describeObstacle,
  RemovalReconciler,
  type RemovalOptions,
} from '../reconcilers/removal/reconciler.ts';
import type { Scope } from '../settings/deployment.ts';
import { messageOf } from '../text/printable.ts';

export interface Uninstall extends Omit<RemovalOptions, 'actor'> {
  /**
   * Opens the means to release the locks of the operator's bindings. It is called only while locks are
   * left, because an operator that has finished its own removal has also deleted the key.
   */
  openDrain: (scope: Scope) => Promise<Drain>;
  deadline: AbortSignal;
}

/** Resolves to why the removal has not ended by the deadline, or to `undefined` if it has. */
export async function finishUninstall(uninstall: Uninstall): Promise<string | undefined> {
  const { openDrain, deadline, ...options } = uninstall;
  const removal = new RemovalReconciler({ ...options, actor: 'uninstall' });
  const helping: { drain?: Drain; begun?: boolean; failure?: string } = {};
  const help = async (): Promise<void> => {
    helping.drain = await openDrain(removal.scope);
    await helping.drain.survey();
    helping.drain.finishDeletions();
  };

  const progress = await removal.finish(deadline, (it) => {
    if (it.state !== 'removing' || !it.waitsFor || helping.begun) return;
    if (removal.scope.isGuess) {
      helping.failure = "the operator's Deployment does not show which bindings it serves";
      return;
    }
    helping.begun = true;
    help().catch(async (error: unknown) => {
      await helping.drain?.stop();
      Object.assign(helping, { begun: false, failure: messageOf(error) });
    });
  });
  await helping.drain?.stop();
  if (progress.state === 'gone' || progress.state === 'installed') return undefined;
  const also = helping.failure ? ` The hook could not help: ${helping.failure}.` : '';
  return describeObstacle(progress, options) + also;
}
