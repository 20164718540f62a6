import { CLASS_LABEL } from '../crds/names.ts';
import { backoffDelay, type Backoff } from '../async/backoff.ts';
import { pause } from '../async/pause.ts';
import { Reflector } from '../controller/reflector.ts';
import { hasStatus } from '../kube/api-error.ts';
import {
  POLICIES,
  POLICY_BINDINGS,
  policyBindingNames,
  toPolicy,
  toPolicyBinding,
} from '../model/objects/policy.ts';
import type { WatchOptions } from './remote-pods.ts';

/** An upgrade or a restore can grant the right to read the policy at any time, with no restart. */
const RETRY: Backoff = { firstMs: 1000, maxMs: 10_000 };
const STALE_CHECK_MS = 10_000;
/** A binding must get its lock even if the API server never answers for policies. */
const FIRST_READ_MS = 5000;

/**
 * Keeps the admission policy and its policy bindings in the view. It runs only while a binding
 * depends on the policy, because the chart grants the right to read it only together with the policy.
 */
export class PolicyWatch {
  readonly #options: WatchOptions;
  readonly #stop = new AbortController();
  /** Resolves once the policy has been read, or the read has been refused or has taken too long. */
  readonly started: Promise<void>;

  constructor(options: WatchOptions, ending: AbortSignal) {
    this.#options = options;
    const signal = AbortSignal.any([ending, this.#stop.signal]);
    this.started = new Promise((resolve) => {
      setTimeout(resolve, FIRST_READ_MS).unref();
      void this.#run(signal, resolve).finally(resolve);
    });
  }

  stop(): void {
    this.#stop.abort();
    this.#options.view.policies.access = 'unread';
  }

  async #run(signal: AbortSignal, onAnswer: () => void): Promise<void> {
    const { view, log } = this.#options;
    const answered = (access: 'read' | 'forbidden'): void => {
      if (!signal.aborted) view.policies.access = access;
      onAnswer();
    };
    for (let failures = 0; !signal.aborted;) {
      const attempt = new AbortController();
      const watching = AbortSignal.any([signal, attempt.signal]);
      try {
        const reflectors = this.#reflectors();
        await Promise.all(reflectors.map((it) => it.start(watching)));
        answered('read');
        failures = 0;
        // A reflector that loses its right goes on with what it has. A new one reports the refusal.
        while (!watching.aborted && reflectors.every((it) => it.isCurrent))
          await pause(STALE_CHECK_MS, watching);
      } catch (error) {
        if (hasStatus(error, 403)) answered('forbidden');
        else log.warn({ err: error }, 'cannot read the admission policy');
        failures++;
      }
      attempt.abort();
      await pause(backoffDelay(RETRY, Math.max(1, failures)), signal);
    }
  }

  #reflectors(): { start: (signal: AbortSignal) => Promise<void>; isCurrent: boolean }[] {
    const { client, log, view } = this.#options;
    const { name, policies, bindings } = view.policies;
    const byClass = { labelSelector: `${CLASS_LABEL}=${view.installation.className}` };
    const ofPolicies = { client, log, resource: POLICIES, store: policies, project: toPolicy };
    const ofBindings = {
      client,
      log,
      resource: POLICY_BINDINGS,
      store: bindings,
      project: toPolicyBinding,
    };
    if (!name)
      return [
        new Reflector({ ...ofPolicies, ...byClass }),
        new Reflector({ ...ofBindings, ...byClass }),
      ];
    return [
      new Reflector({ ...ofPolicies, name }),
      ...policyBindingNames(name).map((it) => new Reflector({ ...ofBindings, name: it })),
    ];
  }
}
