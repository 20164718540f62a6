import { isWrite, type Method } from '../marketplace/methods.ts';
import { StatusError } from '../marketplace/transport.ts';
import { errorOf, Faults, type Fault } from './faults.ts';
import { issuerOf } from './iam.ts';
import type { OperationResult } from './operations.ts';
import { HANDLERS } from './services.ts';
import type { State } from './state.ts';

export interface CallContext {
  header(name: string): string | undefined;
  /** For simulations: a delayed call goes on at once, and a hanging call times out at once. */
  instant?: boolean;
}

type AnyMethod = Pick<Method<unknown, unknown>, 'name' | 'host' | 'verb'>;

interface Call {
  method: AnyMethod;
  request: unknown;
  /**
   * The caller's idempotency key, prefixed with the account and the method so that callers cannot
   * collide.
   */
  key: string | undefined;
}

const CALLS_PER_SECOND = 100;

/**
 * Does what precedes every call: counts it, checks its credentials and the rate limit, and applies
 * faults.
 */
export class Dispatcher {
  readonly faults = new Faults();
  readonly counts = new Map<string, number>();
  private lateWrites: { at: number; call: Call }[] = [];
  private window = { second: 0, calls: 0 };

  constructor(
    private readonly state: State,
    private readonly delayMs: number,
  ) {}

  async dispatch(method: AnyMethod, request: unknown, context: CallContext): Promise<unknown> {
    this.counts.set(method.name, (this.counts.get(method.name) ?? 0) + 1);
    if (this.delayMs > 0) await this.wait({ delayMs: this.delayMs }, context);
    this.landLateWrites();
    const account = this.identify(method, request, context);
    if (method.host === 'marketplace') this.throttle();
    const given = context.header('idempotency-key');
    const call = { method, request, key: given && `${account ?? ''} ${method.name} ${given}` };
    const fault = this.faults.take(method.name, account);
    return fault ? this.executeWithFault(call, fault, context) : this.execute(call);
  }

  /**
   * Carries out the writes that a `late` fault has put off, once their time has come. Their callers
   * have been given an error already, so nobody is told if such a write is refused.
   */
  landLateWrites(): void {
    if (this.lateWrites.length === 0) return;
    const now = this.state.world.now();
    const due = this.lateWrites.filter(({ at }) => at <= now);
    this.lateWrites = this.lateWrites.filter(({ at }) => at > now);
    for (const { call } of due) this.executeUnheard(call);
  }

  private async executeWithFault(call: Call, fault: Fault, context: CallContext): Promise<unknown> {
    const error = errorOf(fault);
    const writes = isWrite(call.method);
    if (error && fault.when === 'late') {
      const at = this.state.world.now() + (fault.delayMs ?? 0);
      if (writes) this.lateWrites.push({ at, call });
      throw error;
    }
    if (error && writes && fault.when === 'after') this.executeUnheard(call);
    const early = !error && fault.when === 'after' ? await this.execute(call) : undefined;
    await this.wait(fault, context);
    if (!error) return early ?? this.execute(call);
    if (writes && fault.when === 'operation') return this.state.operations.fail(call.key, error);
    throw error;
  }

  private execute({ method, request, key }: Call): unknown {
    const handle = (): unknown => HANDLERS.get(method.name)?.(this.state, request);
    return isWrite(method)
      ? this.state.operations.run(key, handle as () => OperationResult)
      : handle();
  }

  private executeUnheard(call: Call): void {
    try {
      this.execute(call);
    } catch (error) {
      if (!(error instanceof StatusError)) throw error;
    }
  }

  private identify(method: AnyMethod, request: unknown, context: CallContext): string | undefined {
    if (method.host === 'iam') return issuerOf((request as { jwt?: string }).jwt ?? '');
    const token = /^Bearer (.+)$/i.exec(context.header('authorization') ?? '')?.[1];
    return this.state.iam.authenticate(token);
  }

  private throttle(): void {
    const { world } = this.state;
    if (world.switches.rateLimit === 'none') return;
    const second = Math.floor(world.now() / 1000);
    if (second !== this.window.second) this.window = { second, calls: 0 };
    if (++this.window.calls > CALLS_PER_SECOND) {
      throw new StatusError(
        'RESOURCE_EXHAUSTED',
        `the emulator accepts at most ${CALLS_PER_SECOND} calls a second`,
      );
    }
  }

  private async wait(fault: Fault, { instant }: CallContext): Promise<void> {
    if (!instant) await this.faults.wait(fault);
  }
}
