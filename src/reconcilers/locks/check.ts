import { sideBySide } from '../../async/side-by-side.ts';
import { MarketplaceError } from '../../marketplace/errors.ts';
import { hasFinalizer } from '../model/binding.ts';
import { pairKey, type Pair } from '../model/identity.ts';
import { recordsOf } from '../model/records.ts';
import { conclude, type LockOutcome } from './conclude.ts';
import type { CheckContext } from './context.ts';
import { decide } from './decide.ts';
import { Reader } from './reader.ts';
import { Survey, type Demand, type Situation } from './situation.ts';
import type { Step } from './steps.ts';
import { Writer } from './writer.ts';

/** Far above what 1,000 seats need. It turns a service that contradicts itself into an error. */
const MAX_STEPS = 20_000;

export interface LockCheck extends LockOutcome {
  /** The call that ended the check early. The outcome holds what was learnt before it. */
  error?: MarketplaceError;
  /** When the list that stood in for direct calls was made, if one did. */
  listedAt?: number;
}

export interface CheckOptions {
  lastCheckAt: number;
  /** The last check with these credentials went well. */
  expectsAnswer: boolean;
  /** A claim's lock, which is not ours to release even if we once took it ourselves. */
  claimed?: Pair;
}

/** Decides and acts, step by step, until the License Manager matches the demand or fails. */
export async function checkLocks(
  context: CheckContext,
  demand: Demand,
  { lastCheckAt, expectsAnswer, claimed }: CheckOptions,
): Promise<LockCheck> {
  const { editor, view, doubts, leases, now } = context;
  const survey = new Survey();
  const reader = new Reader(context, survey);
  const writer = new Writer(context, survey);

  let error: MarketplaceError | undefined;
  const situation = (): Situation => {
    const records = recordsOf(editor.binding, view.installation.clusterId);
    doubts.review(records, now());
    if (claimed) records.delete(pairKey(claimed));
    for (const [key, record] of records) {
      const unneeded =
        demand.stance === 'release' || (error && survey.done.get(key) === 'anticipated');
      if (unneeded && doubts.isHarmless(record)) records.delete(key);
    }
    return {
      stance: demand.stance,
      seats: demand.seats,
      neighbours: demand.neighbours,
      binding: editor.binding,
      records,
      survey,
      leasesDue: leases.due(now()),
      now: now(),
    };
  };

  let current = situation();
  try {
    if (context.periodic) await reader.confirmFromLists(current.records, lastCheckAt);
    if (expectsAnswer) await headStart(current, reader, writer);
    for (let steps = 0, step; (step = decide((current = situation()))); steps++) {
      if (steps === MAX_STEPS) throw new Error(`gave up after ${MAX_STEPS} steps`);
      await act(step, current, reader, writer);
    }
  } catch (thrown) {
    if (!(thrown instanceof MarketplaceError)) throw thrown;
    error = thrown;
    current = situation();
  }
  error ??= [...survey.unreadable.values()][0];
  for (const record of current.records.values()) {
    if (record.stored?.leased && survey.showsGone(record)) doubts.linger(record, current.now);
  }
  const outcome = conclude(current, {
    failed: error !== undefined,
    clusterId: view.installation.clusterId,
    settlesAt: (pair) => doubts.settlesAt(pair, current.binding.deletedAt),
    mayEcho: (pair) => doubts.mayEcho(pair, current.now),
  });
  return { error, listedAt: reader.listedAt, ...outcome };
}

/**
 * A new binding needs a write for its finalizer whatever the service says, so that write, with the
 * intent in it, goes side by side with the first read. An intent that proves needless is dropped.
 */
async function headStart(
  { binding, stance, records }: Situation,
  reader: Reader,
  writer: Writer,
): Promise<void> {
  const { resourceId, spec } = binding;
  const { instanceId } = spec.subscription;
  if (!instanceId || stance !== 'acquire' || records.size > 0 || hasFinalizer(binding)) return;
  await sideBySide(
    [writer.anticipate({ instanceId, resourceId }), reader.examine([instanceId], 1, records)],
    (work) => work,
  );
}

function act(step: Step, { records }: Situation, reader: Reader, writer: Writer): Promise<void> {
  switch (step.do) {
    case 'read':
      return reader.read(step.instanceIds, records);
    case 'list':
      return reader.list();
    case 'search':
      return reader.search(step.resourceIds);
    case 'examine':
      return reader.examine(step.instanceIds, step.count, records);
    case 'lock':
      return writer.lock(step.pairs, records);
    case 'renew':
      return writer.renew(step.holdings);
    case 'move':
      return writer.move(step.from, step.to, records);
    case 'release':
      return writer.release(step.holdings);
    case 'hand-over':
      return writer.handOver(step.holding, step.heir);
  }
}
