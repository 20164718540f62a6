import type { BindingEditor } from '../../cluster/editor.ts';
import { conditionOf, type BindingStatus } from '../../crds/status.ts';
import { sameJson } from '../../kube/merge-patch.ts';
import type { Desired } from '../../model/desired.ts';
import { isPerPod, isTerminating, type Binding } from '../../model/objects/binding.ts';
import type { Logger } from '../../telemetry/log.ts';
import { UsageMeter } from '../../model/limits/usage.ts';
import type { Environment } from '../environment.ts';
import type { CheckResult } from './check/result.ts';
import { LicensePublisher } from './license-publisher.ts';
import { PodSearch } from './no-pods.ts';
import { announce, coverageNotices, transitions, whyPlanWasForced } from './notices.ts';
import { deriveStatus, nextDeadline, type Written } from './status.ts';
import { UsagePace } from './usage-pace.ts';

/**
 * When only the names of the seats' pods change, the status write is delayed by this much for each
 * seat. A status with 1,000 seats is 350 kB, and a rollout would otherwise write it for every pod.
 */
const POD_LAG_MS_PER_SEAT = 5;

/** Writes one binding's licence Secret, status and events. */
export class Reporter {
  #publisher: LicensePublisher | undefined;
  /** Since when `status.locks[].pod` has been out of date, while its write is delayed. */
  #podsChangedAt: number | undefined;

  readonly #podSearch: PodSearch;
  readonly #meter = new UsageMeter();
  readonly #pace = new UsagePace();

  constructor(private readonly env: Environment) {
    this.#podSearch = new PodSearch(env);
  }

  /**
   * Creates the licence Secret before the first check. That check may hang, and a pod that mounts
   * the Secret could not start meanwhile.
   */
  async publishEarly({ binding, writes }: BindingEditor): Promise<void> {
    if (!binding.spec.licenseSecretName || this.#publisher) return;
    this.#publisher = new LicensePublisher(this.env);
    await this.#publisher.publish(writes, binding, binding.status);
  }

  /**
   * Writes the licence Secret, the status and the events. Returns when the status would next change
   * with time alone. `secrets` are the credentials Secrets that may carry our finalizer.
   */
  async report(
    desired: Desired,
    editor: BindingEditor,
    result: CheckResult,
    secrets: string[],
  ): Promise<number> {
    const { env } = this;
    const { binding } = desired;
    const noPods = await this.#podSearch.findsNoPods(desired);
    const [now, elapsed] = [env.now(), env.elapsed()];
    const derive = (written?: Written): BindingStatus => {
      const inputs = { secrets, noPods, meter: this.#meter, ...written };
      return this.#pace.pace(binding.status, deriveStatus(desired, result, now, inputs), elapsed);
    };

    // The licence Secret is written before the status. The status lets pods start, and they should
    // find their activation key in place.
    let status = derive();
    const secretName = binding.spec.licenseSecretName ?? binding.status.licenseSecretName;
    const published =
      secretName && !binding.invalid && !isTerminating(binding)
        ? await (this.#publisher ??= new LicensePublisher(env)).publish(
            editor.writes,
            binding,
            status,
            result.subscriptions,
          )
        : undefined;
    // This comes before `settle`, which would forget a refusal of the label: it would never reach the
    // status, and the write would be retried with no pause.
    await editor.labelIfRefusing(status);
    editor.writes.settle();
    const degraded = env.blocked.degraded(binding);
    if (published ?? degraded) status = derive({ degraded, ...published });

    const notices = [
      ...(result.notices ?? []),
      ...transitions(binding.status, status, whyPlanWasForced(binding, status)),
      ...coverageNotices(binding, status),
    ];
    const writeAt = notices.length > 0 ? elapsed : this.#writeTime(editor.binding, status, elapsed);
    const changesAt = Math.min(
      nextDeadline(desired, status, now) - now + elapsed,
      this.#podSearch.dueAt,
      this.#pace.dueAt,
    );
    if (writeAt > elapsed) return Math.min(writeAt, changesAt);
    this.#podsChangedAt = undefined;
    await editor.writeStatus(status, () => {
      announce(env, binding, notices);
      logReadiness(env.log, binding, status);
    });
    this.#pace.noteWritten(binding.status, status, elapsed);
    return changesAt;
  }

  /**
   * When to write the status: now, unless only the names of the seats' pods have changed. Nothing
   * depends on those names, so several such changes can share one write.
   */
  #writeTime(binding: Binding, status: BindingStatus, elapsed: number): number {
    const withoutPods = (it: BindingStatus): object => ({
      ...it,
      locks: it.locks?.map((lock) => ({ ...lock, pod: undefined })),
    });
    if (!isPerPod(binding) || sameJson(binding.status, status)) return elapsed;
    if (!sameJson(withoutPods(binding.status), withoutPods(status))) return elapsed;
    return (this.#podsChangedAt ??= elapsed) + POD_LAG_MS_PER_SEAT * (status.locks?.length ?? 0);
  }
}

/** Kubernetes keeps events for an hour, so the log is where an admin finds when a licence ended. */
function logReadiness(log: Logger, binding: Binding, status: BindingStatus): void {
  const [was, is] = [conditionOf(binding.status, 'Ready'), conditionOf(status, 'Ready')];
  if (!is || (is.status === was?.status && is.reason === was.reason)) return;
  const { namespace, name } = binding;
  const change = { ready: is.status, reason: is.reason, was: was?.reason, detail: is.message };
  log.info({ controller: 'licensebinding', namespace, name, ...change }, 'Ready changed');
}
