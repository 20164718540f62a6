// values-emulator.yaml, with which a vendor tries the product against the emulator.
import { listAt, valueAt, type Path } from '../lint/documents.ts';
import { textAt } from '../lint/manifests.ts';
import { bindingPaths, subscriptionPath } from '../lint/values.ts';
import type { Chart } from './chart.ts';
import { assigned } from './yaml-text.ts';

/** The plan of a made-up subscription whose binding names no plan. */
const ANY_PLAN = 'f2e0example0plan';

interface EmulatedSubscription {
  binding: Path;
  /** The path of the value that names this subscription in the binding, and the ID to put there. */
  answer: [Path, string];
  /** The entry for `emulator.subscriptions`. */
  subscription: { id: string; folderId: string; productId: string; templateId: string };
}

/** Makes up one subscription for each binding in the values. */
export function emulatedSubscriptions(values: unknown, key: string): EmulatedSubscription[] {
  return bindingPaths(values, [key]).flatMap((binding, index) => {
    const path = subscriptionPath(values, binding);
    if (!path) return [];
    const first = (...list: Path): string | undefined => textAt(values, ...binding, ...list, 0);
    const subscription = {
      id: `f2e0example0instance${index > 0 ? index + 1 : ''}`,
      folderId: 'b1g0example0folder',
      productId: first('subscription', 'productIds') ?? 'f2e0example0product',
      templateId:
        first('subscription', 'templateIds') ?? first('plans', 0, 'templateIds') ?? ANY_PLAN,
    };
    const answer = path.at(-1) === 'folderId' ? subscription.folderId : subscription.id;
    return [{ binding, answer: [path, answer], subscription }];
  });
}

export function addEmulatorValues(chart: Chart): void {
  const { values, key, emulatorValues } = chart;
  const subscriptions = emulatedSubscriptions(values.get(), key);
  if (emulatorValues.get(key) !== undefined) {
    for (const it of subscriptions) followPlans(chart, it);
    return;
  }
  if (subscriptions.length === 0) return;
  const emulator = { enabled: true, subscriptions: subscriptions.map((it) => it.subscription) };
  const all = subscriptions.reduce<unknown>(
    (so, { binding, answer }) =>
      assigned(assigned(so, ...answer), [...binding, 'enforcement', 'gracePeriod'], '0s'),
    { [key]: { emulator, checkInterval: '2s' } },
  );
  emulatorValues.set([key], valueAt(all, [key]), {
    [key]:
      'For trying the product with no cloud account: an emulated License Manager, and short waits.',
  });
}

/**
 * A binding may gain plans after its subscription was made up. If none of them matches that
 * subscription, the product would be tried with no entitlement and no limit, so it gets the first plan.
 */
function followPlans(
  { values, key, emulatorValues }: Chart,
  { binding, subscription: { id, templateId } }: EmulatedSubscription,
): void {
  const plans = listAt(values.get(), ...binding, 'plans').map((it) => listAt(it, 'templateIds'));
  if (plans.some((ids) => ids.length === 0 || ids.includes(ANY_PLAN))) return;
  if (emulatorValues.get(...binding, 'plans') !== undefined) return;
  const path = [key, 'emulator', 'subscriptions'];
  const index = listAt(emulatorValues.get(), ...path).findIndex(
    (it) => textAt(it, 'id') === id && textAt(it, 'templateId') === ANY_PLAN,
  );
  if (index >= 0) emulatorValues.set([...path, index, 'templateId'], templateId);
}
