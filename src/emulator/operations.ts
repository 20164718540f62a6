import type { Operation } from '@yandex-cloud/nodejs-sdk/operation/operation';
import { CODES } from '../marketplace/errors.ts';
import { StatusError } from '../marketplace/transport.ts';
import { RecentMap } from './recent-map.ts';
import type { World } from './world.ts';

export type OperationResult = Pick<Operation, 'metadata' | 'response'>;

interface Entry {
  operation: Operation;
  pollsLeft: number;
}

const REMEMBERED = 10_000;

/**
 * Keeps the Operation that each write returns. The write itself always takes effect at once. With
 * the switch `operations: later`, its Operation reads as done only from the second poll.
 */
export class Operations {
  private readonly byId = new RecentMap<Entry>(REMEMBERED);
  private readonly byKey = new RecentMap<Entry>(REMEMBERED);

  constructor(private readonly world: World) {}

  /** Runs `work`, unless an earlier call had the same idempotency key. */
  run(key: string | undefined, work: () => OperationResult): Operation {
    const earlier = key ? this.byKey.get(key) : undefined;
    if (earlier) return view(earlier);
    try {
      return this.record(key, work());
    } catch (error) {
      if (!(error instanceof StatusError) || this.world.switches.refusalIn === 'status')
        throw error;
      return this.fail(key, error);
    }
  }

  fail(key: string | undefined, { code, message }: StatusError): Operation {
    const earlier = key ? this.byKey.get(key) : undefined;
    if (earlier) return view(earlier);
    return this.record(key, { error: { code: CODES.indexOf(code), message, details: [] } });
  }

  poll(id: string): Operation {
    const entry = this.byId.get(id);
    if (!entry) throw new StatusError('NOT_FOUND', 'operation not found');
    entry.pollsLeft--;
    return view(entry);
  }

  private record(key: string | undefined, result: Partial<Operation>): Operation {
    const id = this.world.newId('op');
    const createdAt = new Date(this.world.now());
    const entry = {
      operation: { id, description: '', createdBy: '', createdAt, done: true, ...result },
      pollsLeft: this.world.switches.operations === 'later' ? 2 : 0,
    };
    this.byId.set(id, entry);
    if (key) this.byKey.set(key, entry);
    return view(entry);
  }
}

function view({ operation, pollsLeft }: Entry): Operation {
  if (pollsLeft <= 0) return operation;
  return { ...operation, done: false, response: undefined, error: undefined };
}
