// values-emulator.yaml, with which a vendor tries the product against the emulator.
import { valueAt, type Path } from '../lint/documents.ts';
import { textAt } from '../lint/manifests.ts';
import { bindingPaths, subscriptionPath } from '../lint/values.ts';
import type { Chart } from './chart.ts';
import { assigned } from './yaml-text.ts';

interface EmulatedSubscription {
  binding: Path;
  /** The path of the value that names this subscription in the binding, and the ID to put there. */
  answer: [Path, string];
  /** The entry for `emulator.subscriptions`. */
  subscription: object;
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
        first('subscription', 'templateIds') ??
        first('plans', 0, 'templateIds') ??
        'f2e0example0plan',
    };
    const answer = path.at(-1) === 'folderId' ? subscription.folderId : subscription.id;
    return [{ binding, answer: [path, answer], subscription }];
  });
}

export function addEmulatorValues({ values, key, emulatorValues }: Chart): void {
  const subscriptions = emulatedSubscriptions(values.get(), key);
  if (emulatorValues.get(key) !== undefined || subscriptions.length === 0) return;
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
