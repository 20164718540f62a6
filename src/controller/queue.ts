/** A timer cannot be set further ahead than this; a key woken early is simply scheduled again. */
const MAX_DELAY_MS = 2 ** 31 - 1;

export type Priority = 'change' | 'periodic';

export interface QueueOptions {
  /** How many keys of one lane are worked on at once. */
  concurrency: number;
  /** Keys in different lanes never wait for each other. */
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

/** Holds one entry and runs one worker for each key. Changes go before periodic work. */
export class WorkQueue {
  readonly #options: QueueOptions;
  readonly #lanes = new Map<string, Lane>();
  readonly #waiting = new Map<string, Lane>();
  readonly #active = new Map<string, { since: number; again?: Priority; done: Promise<void> }>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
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
    // Deferred, so that a listener that adds a key finishes before the work on it begins.
    if (lane.active < this.#options.concurrency) queueMicrotask(() => this.#dispatch(lane));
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
    for (const lane of this.#lanes.values()) this.#dispatch(lane);
  }

  /** Starts nothing more, and resolves when the work under way is done. */
  async stop(): Promise<void> {
    this.#state = 'stopped';
    for (const timer of this.#timers.values()) clearTimeout(timer);
    await Promise.all([...this.#active.values()].map(({ done }) => done));
  }

  readonly #wake = (key: string, priority: Priority): void => {
    this.#timers.delete(key);
    this.add(key, priority);
  };

  #lane(name: string): Lane {
    let lane = this.#lanes.get(name);
    if (!lane) {
      lane = { name, active: 0, waiting: { change: new Map(), periodic: new Map() } };
      this.#lanes.set(name, lane);
    }
    return lane;
  }

  #dispatch(lane: Lane): void {
    while (this.#state === 'running' && lane.active < this.#options.concurrency) {
      const waiting = lane.waiting.change.size > 0 ? lane.waiting.change : lane.waiting.periodic;
      const [next] = waiting;
      if (!next) {
        if (lane.active === 0 && this.#lanes.get(lane.name) === lane) this.#lanes.delete(lane.name);
        return;
      }
      const [key, addedAt] = next;
      waiting.delete(key);
      this.#waiting.delete(key);
      lane.active++;
      const since = performance.now();
      const done = Promise.resolve()
        .then(() => this.#options.work(key, since - addedAt))
        .finally(() => this.#finish(key, lane));
      this.#active.set(key, { since, done });
    }
  }

  #finish(key: string, lane: Lane): void {
    const again = this.#active.get(key)?.again;
    this.#active.delete(key);
    lane.active--;
    if (again) this.add(key, again);
    this.#dispatch(lane);
  }
}
