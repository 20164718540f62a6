import type { BindingEditor } from '../cluster/editor.ts';
import type { Binding } from '../model/binding.ts';
import { deriveResourceId, pairKey, samePair, seatId, targetName } from '../model/identity.ts';
import type { LedgerLock } from '../model/ledger.ts';
import { recordsOf } from '../model/records.ts';
import type { SeatPair } from './situation.ts';

/** The ledger's entry for a lock, if its resource ID derives from the binding's target. */
export function toLedgerLock(
  { namespace, spec }: Binding,
  clusterId: string,
  { instanceId, resourceId, seat }: SeatPair,
  at: number,
): LedgerLock | undefined {
  const target = targetName(spec.targetRef);
  const derived = seatId(deriveResourceId(clusterId, namespace, target), seat);
  return derived === resourceId ? { instanceId, seat, at, target } : undefined;
}

/**
 * Makes it durable that these locks may be taken. A first lock under a derived ID goes into the
 * ledger, in one write with the finalizer. Any other goes into the status, which users cannot forge.
 */
export async function writeIntents(
  editor: BindingEditor,
  clusterId: string,
  pairs: (SeatPair & { repeated?: boolean })[],
  at: number,
): Promise<void> {
  const records = recordsOf(editor.binding, clusterId);
  const firsts: LedgerLock[] = [];
  const others: typeof pairs = [];
  for (const pair of pairs) {
    const isFirst = !records.has(pairKey(pair)) && !pair.repeated;
    const entry = isFirst ? toLedgerLock(editor.binding, clusterId, pair, at) : undefined;
    if (entry) firsts.push(entry);
    else others.push(pair);
  }

  await editor.writeLedger({ locks: [...editor.binding.ledger.locks, ...firsts] });
  if (others.length === 0) return;
  const { status } = editor.binding;
  const earlier = (status.intents ?? []).filter((it) => !others.some((pair) => samePair(pair, it)));
  const added = others.map(({ instanceId, resourceId, seat, repeated }) => ({
    instanceId,
    resourceId,
    seat,
    at: new Date(at).toISOString(),
    repeated: repeated || undefined,
  }));
  await editor.writeStatus({ ...status, intents: [...earlier, ...added] });
}
