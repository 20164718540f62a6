import { takeTurn } from '../async/turn.ts';

/** A timer cannot be set further ahead than this; a key woken early is simply scheduled again. */
const MAX_DELAY_MS = 2 ** 31 - 1;

/** All lanes together get this many times the workers of one. Thousands would otherwise start at once and time out. */
const FULL_LANES = 4;

export type Priority = 'change' | 'periodic';

export interface QueueOptions {
  /** How many keys of one lane are worked on at once. */
  concurrency: number;
  /**
   * Sorts keys into lanes, such as one for each tenant. Lanes take turns and each has its own
   * workers, so a tenant whose calls hang does not delay the others.
   */
  laneOf?: (key: string) => string;
  /** Must not reject. */
  work: (key: string, waitedMs: number) => Promise<void>;
  onAdd?: () => void;
}

interface Lane {
  name: string;
  active: number;
  /** Keys and when they were added, oldest first. */
  waiting: Record<Priority, Map<string, number>>;
}

/** Keeps one entry and runs one worker for each key. Changes go before periodic work. */
export class WorkQueue {
  readonly #options: QueueOptions;
  readonly #lanes = new Map<string, Lane>();
  readonly #waiting = new Map<string, Lane>();
  /** The lanes that could start a key now, in the order of their turns. */
  readonly #ready: Record<Priority, Set<Lane>> = { change: new Set(), periodic: new Set() };
  readonly #active = new Map<string, { since: number; again?: Priority; done: Promise<void> }>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
  /** The keys that `addWithin` will add. */
  readonly #gathering = new Map<string, NodeJS.Timeout>();
  #state: 'idle' | 'running' | 'stopped' = 'idle';

  constructor(options: QueueOptions) {
    this.#options = options;
  }

  get depth(): number {
    return this.#waiting.size;
  }

  get active(): number {
    return this.#active.size;
  }

  get unfinishedMs(): number {
    return [...this.#active.values()].reduce(
      (sum, { since }) => sum + performance.now() - since,
      0,
    );
  }

  add(key: string, priority: Priority = 'change'): void {
    if (this.#state === 'stopped') return;
    const active = this.#active.get(key);
    if (active) {
      if (active.again !== 'change') active.again = priority;
      return;
    }
    const queued = this.#waiting.get(key);
    const lane = queued ?? this.#lane(this.#options.laneOf?.(key) ?? '');
    if (queued && !(priority === 'change' && lane.waiting.periodic.delete(key))) return;
    if (!queued) this.#options.onAdd?.();
    this.#waiting.set(key, lane);
    lane.waiting[priority].set(key, performance.now());
    this.#enlist(lane);
    this.#dispatch();
  }

  /**
   * Adds the key after `delayMs`, unless work on it starts sooner. Further calls meanwhile do not move
   * that time, so a stream of changes costs one reconcile for each delay.
   */
  addWithin(key: string, delayMs: number): void {
    if (this.#state === 'stopped' || this.#gathering.has(key)) return;
    this.#gathering.set(key, setTimeout(this.#addGathered, delayMs, key));
  }

  /** Replaces any earlier schedule for the key. */
  schedule(key: string, delayMs: number | undefined, priority: Priority = 'periodic'): void {
    clearTimeout(this.#timers.get(key));
    this.#timers.delete(key);
    if (delayMs === undefined || this.#state === 'stopped') return;
    const delay = Math.min(Math.ceil(Math.max(delayMs, 0)), MAX_DELAY_MS);
    this.#timers.set(key, setTimeout(this.#wake, delay, key, priority));
  }

  start(): void {
    if (this.#state === 'idle') this.#state = 'running';
    this.#dispatch();
  }

  /** Starts nothing more, and resolves when the work under way is done. */
  async stop(): Promise<void> {
    this.#state = 'stopped';
    for (const timer of [...this.#timers.values(), ...this.#gathering.values()])
      clearTimeout(timer);
    await Promise.all([...this.#active.values()].map(({ done }) => done));
  }

  readonly #wake = (key: string, priority: Priority): void => {
    this.#timers.delete(key);
    this.add(key, priority);
  };

  readonly #addGathered = (key: string): void => {
    this.#gathering.delete(key);
    this.add(key);
  };

  #lane(name: string): Lane {
    let lane = this.#lanes.get(name);
    if (!lane) {
      lane = { name, active: 0, waiting: { change: new Map(), periodic: new Map() } };
      this.#lanes.set(name, lane);
    }
    return lane;
  }

  #enlist(lane: Lane): void {
    const { change, periodic } = lane.waiting;
    if (lane.active + change.size + periodic.size === 0) this.#lanes.delete(lane.name);
    if (lane.active >= this.#options.concurrency) return;
    if (change.size > 0) {
      this.#ready.periodic.delete(lane);
      this.#ready.change.add(lane);
    } else if (periodic.size > 0) {
      this.#ready.periodic.add(lane);
    }
  }

  #dispatch(): void {
    while (this.#state === 'running' && this.active < FULL_LANES * this.#options.concurrency) {
      const priority = this.#ready.change.size > 0 ? 'change' : 'periodic';
      const [lane] = this.#ready[priority];
      const [next] = lane?.waiting[priority] ?? [];
      if (!lane || !next) return;
      const [key, addedAt] = next;
      this.#ready[priority].delete(lane);
      lane.waiting[priority].delete(key);
      this.#waiting.delete(key);
      this.#run(key, lane, addedAt);
    }
  }

  #run(key: string, lane: Lane, addedAt: number): void {
    const since = performance.now();
    clearTimeout(this.#gathering.get(key));
    this.#gathering.delete(key);
    const done = takeTurn()
      .then(() => this.#options.work(key, since - addedAt))
      .finally(() => this.#finish(key, lane));
    this.#active.set(key, { since, done });
    lane.active++;
    this.#enlist(lane);
  }

  #finish(key: string, lane: Lane): void {
    const again = this.#active.get(key)?.again;
    this.#active.delete(key);
    lane.active--;
    this.#enlist(lane);
    if (again) this.add(key, again);
    this.#dispatch();
  }
}
