import { setMaxListeners } from 'node:events';
import { pause } from '../async/pause.ts';
import type { Code } from '../marketplace/errors.ts';
import { StatusError } from '../marketplace/transport.ts';

export interface Fault {
  /**
   * The method whose calls fail, such as `Lock.Ensure`. If absent, every call fails, including
   * those to IAM.
   */
  method?: string;
  /**
   * Limits the fault to one caller: a service account's ID, or a bearer token that the emulator did
   * not issue.
   */
  account?: string;
  /**
   * The status to fail with, UNAVAILABLE by default. A fault that has `delayMs` and no code only
   * delays the call.
   */
  code?: Code;
  message?: string;
  /**
   * `before` (the default): nothing changes. `after`: the change is made and the reply is lost.
   * `operation`: nothing changes, and a write's Operation carries the error.
   * `late`: the call fails at once, and a write still lands `delayMs` later on the emulator's clock.
   */
  when?: 'before' | 'after' | 'operation' | 'late';
  /** Gives no answer until the faults are cleared. */
  hang?: boolean;
  delayMs?: number;
  /** How many matching calls to let through first. */
  skip?: number;
  /** How many calls the fault applies to. If absent, it applies until the faults are cleared. */
  count?: number;
}

const MAX_FAULTS = 1000;
/**
 * How long a hanging call lasts. It is longer than any client's deadline, and yet ends, so that
 * abandoned calls do not fill the memory.
 */
const MAX_HANG_MS = 120_000;

export class Faults {
  private active: Fault[] = [];
  private cleared = newController();

  add(fault: Fault): void {
    if (this.active.length >= MAX_FAULTS) {
      throw new StatusError(
        'RESOURCE_EXHAUSTED',
        `the emulator keeps at most ${MAX_FAULTS} faults: clear them first`,
      );
    }
    this.active.push({ ...fault });
  }

  clear(): void {
    this.active = [];
    this.releaseCalls();
  }

  /** Lets every call that is hanging or delayed go on. */
  releaseCalls(): void {
    this.cleared.abort();
    this.cleared = newController();
  }

  /**
   * Returns the oldest fault that applies to this call, and counts the call against its `skip` and
   * `count`.
   */
  take(method: string, account: string | undefined): Fault | undefined {
    for (const fault of this.active) {
      if ((fault.method ?? method) !== method || (fault.account ?? account) !== account) continue;
      if (fault.skip) {
        fault.skip--;
        continue;
      }
      if (fault.count !== undefined && --fault.count <= 0) {
        this.active = this.active.filter((other) => other !== fault);
      }
      return fault;
    }
    return undefined;
  }

  wait({ hang, delayMs = 0 }: Fault): Promise<void> {
    return pause(hang ? MAX_HANG_MS : delayMs, this.cleared.signal);
  }
}

export function errorOf({ code, message, hang, delayMs, when }: Fault): StatusError | undefined {
  const onlyDelays = delayMs !== undefined && !code && !hang && when !== 'late';
  if (onlyDelays) return undefined;
  const status = code ?? (hang ? 'DEADLINE_EXCEEDED' : 'UNAVAILABLE');
  return new StatusError(status, message ?? 'a fault injected in the emulator');
}

function newController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}
