import type { Result } from '../../controller/controller.ts';
import type { Notice } from '../../controller/events.ts';
import { keyOf } from '../../controller/resources.ts';
import type { BindingStatus } from '../../crds/status.ts';
import type { Logger } from '../../telemetry/log.ts';
import { BindingEditor } from '../cluster/editor.ts';
import { accountKey } from '../cluster/view.ts';
import type { Environment, Policy } from '../environment.ts';
import { liftOnDeletion } from '../gates/lift.ts';
import type { Folders } from '../locks/folders.ts';
import { Reservations } from '../locks/reservations.ts';
import { hasFinalizer, isTerminating, subjectOf, type Binding } from '../model/binding.ts';
import { recordsOf } from '../model/records.ts';
import type { Accounts } from './accounts.ts';
import { freeSecrets } from './credentials-finalizer.ts';
import { Departures } from './departures.ts';
import { storedFindings, type Findings } from './findings.ts';
import { Inspector, type Inspection, type Visit } from './inspector.ts';
import { Publication } from './license-publisher.ts';
import { Memory } from './memory.ts';
import { farewells, transitions } from './notices.ts';
import { observe } from './scene.ts';
import { deriveStatus, nextDeadline } from './status.ts';
import { Newcomer } from './vanished.ts';

const DONE: Result = { next: 'on-change' };

/** Makes the License Manager match each binding, and each binding's status match the License Manager. */
export class BindingReconciler {
  readonly #env: Environment;
  readonly #policy: Policy;
  readonly #accounts: Accounts;
  readonly #inspector: Inspector;
  readonly #departures: Departures;
  readonly #reservations = new Reservations();
  readonly #memories = new Map<string, Memory>();

  constructor(env: Environment, policy: Policy, accounts: Accounts) {
    this.#env = env;
    this.#policy = policy;
    this.#accounts = accounts;
    this.#inspector = new Inspector(env, policy, accounts);
    this.#departures = new Departures(env, accounts);
  }

  get folders(): Folders {
    return this.#inspector.folders;
  }

  memoryOf(binding: Binding): Memory | undefined {
    const memory = this.#memories.get(keyOf(binding));
    return memory?.uid === binding.uid ? memory : undefined;
  }

  noteDeparture(binding: Binding): void {
    this.memoryOf(binding)?.newcomer?.note(binding);
    this.#departures.note(binding);
  }

  readonly reconcile = async (key: string, log: () => Logger): Promise<Result> => {
    if (!this.#env.isLeader()) return { next: 'retry' };
    this.#forgetIfGone(key);
    const tidyAt = await this.#departures.tidy(key, log);
    const result = await this.#visit(key, log);
    if (tidyAt === Infinity) return result;
    const ms = Math.min(tidyAt - this.#env.now(), result.next === 'after' ? result.ms : Infinity);
    return { next: 'after', ms };
  };

  async #visit(key: string, log: () => Logger): Promise<Result> {
    const { view, client, now } = this.#env;
    // It may have gone while its predecessor was tidied after.
    this.#forgetIfGone(key);
    const binding = view.bindings.get(key);
    if (!binding || !view.serves(binding) || (isTerminating(binding) && !hasFinalizer(binding))) {
      this.#memories.delete(key);
      return DONE;
    }

    await this.#env.loadPods(binding);
    const memory = this.memoryOf(binding) ?? new Memory(binding.uid);
    this.#memories.set(key, memory);
    if (!hasFinalizer(binding)) memory.newcomer = new Newcomer(binding, now());
    else if (memory.newcomer?.isPastDanger(now())) memory.newcomer = undefined;
    const visit: Visit = {
      scene: observe(view, this.#policy, binding, now()),
      editor: new BindingEditor(client, view, binding),
      reservation: this.#reservations.begin(accountKey(binding)),
      memory,
      log,
    };
    try {
      return await (isTerminating(binding) ? this.#finalize(visit) : this.#maintain(visit));
    } finally {
      visit.reservation.end();
      memory.newcomer?.note(visit.editor.binding);
    }
  }

  async #maintain(visit: Visit): Promise<Result> {
    const { scene, editor, memory } = visit;
    const { spec } = scene.binding;
    // The check may hang, and a pod must be able to mount the Secret meanwhile.
    if (spec.licenseSecretName && !memory.publication) {
      await this.#publication(memory).publish(scene.binding, scene.binding.status);
    }

    const inspection = spec.suspend ? undefined : await this.#inspectIfDue(visit);
    const secrets = await freeSecrets(
      this.#env,
      this.#accounts,
      editor.binding,
      spec.credentialsRef?.name,
    );
    await editor.writeLedger({ secrets, ...inspection?.ledger });
    return this.#report(visit, inspection);
  }

  async #finalize(visit: Visit): Promise<Result> {
    const { scene, editor } = visit;
    await liftOnDeletion(this.#env, scene.binding, visit.log);

    const mustRelease = scene.binding.spec.deletionPolicy === 'Release' && scene.records.size > 0;
    const unfinished = mustRelease ? await this.#release(visit) : undefined;
    if (unfinished) return unfinished;

    // Without the credentials, a release that a stale read had missed could never be made.
    if (editor.binding.ledger.secrets.length > 0) await editor.confirm();
    await freeSecrets(this.#env, this.#accounts, editor.binding);
    await editor.removeFinalizer();
    this.#announce(scene.binding, farewells(scene.binding, scene.records));
    return DONE;
  }

  /** Resolves to `undefined` once every lock is seen gone. */
  async #release(visit: Visit): Promise<Result | undefined> {
    const { editor } = visit;
    const inspection = await this.#inspectIfDue(visit);
    if (!inspection) return this.#report(visit, undefined);
    const {
      ledger,
      findings: { locks = [], intents = [] },
    } = inspection;
    const released = ledger.locks.length + intents.length === 0 && locks.every((it) => it.claimed);
    // Usually the binding goes with the next write, and storing its last status would be a waste.
    const lingers =
      editor.binding.ledger.secrets.length > 0 || editor.binding.finalizers.length > 1;
    if (released && !lingers) {
      this.#announce(editor.binding, inspection.notices);
      return undefined;
    }
    await editor.writeLedger(ledger);
    const result = await this.#report(visit, inspection);
    return released ? undefined : result;
  }

  async #inspectIfDue(visit: Visit): Promise<Inspection | undefined> {
    const due = visit.memory.due(visit.scene, this.#env.now());
    if (!due) return undefined;
    visit.memory.begin();
    return this.#inspector.inspect(visit, due === 'periodic');
  }

  async #report(visit: Visit, inspection: Inspection | undefined): Promise<Result> {
    const { scene, editor, memory } = visit;
    const { binding } = scene;
    const idle = binding.spec.suspend && !isTerminating(binding);
    const findings =
      inspection?.findings ?? storedFindings(binding, idle ? undefined : memory.verdict);
    const now = this.#env.now();

    // The Secret goes first: the status lifts the gates, and a pod should start with its key.
    const status = await this.#publish(visit, findings, inspection, now);
    await editor.writeStatus(status);
    this.#announce(binding, [
      ...(inspection?.notices ?? []),
      ...transitions(binding.status, status),
    ]);
    if (inspection) {
      const records = recordsOf(editor.binding, this.#env.view.installation.clusterId);
      memory.doubts.review(records, now);
      memory.doubts.prune(records, now);
      memory.checked(scene, inspection.findings.verdict, inspection.times);
    }

    const wakeAt = Math.min(idle ? Infinity : memory.nextCheckAt, nextDeadline(scene, status, now));
    return wakeAt === Infinity ? DONE : { next: 'after', ms: wakeAt - this.#env.now() };
  }

  async #publish(
    { scene, memory }: Visit,
    findings: Findings,
    inspection: Inspection | undefined,
    now: number,
  ): Promise<BindingStatus> {
    const { binding } = scene;
    const status = deriveStatus(scene, findings, now);
    const named = binding.spec.licenseSecretName ?? binding.status.licenseSecretName;
    if (!named || binding.invalid || isTerminating(binding)) return status;
    const problem = await this.#publication(memory).publish(
      binding,
      status,
      inspection?.subscriptions,
    );
    return problem ? deriveStatus(scene, findings, now, problem) : status;
  }

  #publication(memory: Memory): Publication {
    return (memory.publication ??= new Publication(this.#env));
  }

  #forgetIfGone(key: string): void {
    const memory = this.#memories.get(key);
    if (!memory || memory.uid === this.#env.view.bindings.get(key)?.uid) return;
    this.#memories.delete(key);
    const vanished = memory.newcomer?.unfinalized(this.#env.now());
    if (vanished) this.#departures.noteVanished(vanished);
  }

  #announce(binding: Binding, notices: Notice[]): void {
    for (const notice of notices) this.#env.recorder.record(subjectOf(binding), notice);
  }
}
