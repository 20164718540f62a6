import { backoffDelay, type Backoff } from '../../async/backoff.ts';
import { pause } from '../../async/pause.ts';
import { sideBySide } from '../../async/side-by-side.ts';
import { listBindings } from '../../cluster/bindings.ts';
import { hasStatus, ignoring } from '../../kube/api-error.ts';
import { STRATEGIC_PATCH, type KubeClient } from '../../kube/client.ts';
import { keyOf, NAMESPACES, pathOf, type KubeObject } from '../../kube/resources.ts';
import { BINDINGS, isTerminating, isUndrained, toBinding } from '../../model/objects/binding.ts';
import { readOperator, type Deployment, type Scope } from '../../settings/deployment.ts';
import { messageOf } from '../../text/printable.ts';
import {
  CHART_OBJECTS,
  DEPLOYMENTS,
  isClusterScoped,
  isLive,
  locate,
  OBJECT_NAMES,
  REMOVAL_FINALIZER,
  REMOVED_ANNOTATION,
  type ChartObjects,
  type ObjectName,
} from './chart-objects.ts';
import { quotedCommand } from '../../text/command-line.ts';
import { isLeaving } from './operators.ts';
import { plan, type Actor, type Observed, type NextSteps, type Served, type Step } from './plan.ts';

const POLL: Backoff = { firstMs: 100, maxMs: 2000 };
/** An ordinary stop must not wait long for an API server that is down. */
const READ_MS = 2000;
const BATCH = 32;
/** Helm writes these before what depends on them, so they are read after it. */
const READ_LAST: ObjectName[] = ['account', 'service', 'markerBinding'];

export interface RemovalOptions {
  client: KubeClient;
  actor: Actor;
  /** The operator's own. */
  namespace: string;
  /** The chart's Deployment. Without one, only the deletion of the namespace is noticed. */
  deployment: string | undefined;
  className: string;
  /** The namespaces that the operator serves: empty for all, and by default only its own. */
  namespaces?: string[];
  /** Values for those variables of the Deployment that come from a ConfigMap or a Secret. */
  variables?: Record<string, string | undefined>;
}

/** A plan that was carried out, or what stopped it. */
export type Outcome = NextSteps | { state: 'failed'; error: unknown };

/** Observes an operator's objects, and carries out the plan for them. Several may run at once. */
export class RemovalReconciler {
  readonly #options: RemovalOptions;
  #accountUid: string | undefined;
  #deployment: Deployment | undefined;
  #foundScope: Scope | undefined;

  constructor(options: RemovalOptions) {
    this.#options = options;
  }

  async reconcile(): Promise<Outcome> {
    try {
      const { objects, next } = await this.#decide();
      // If we cannot tell which bindings the operator serves, it has to delete them itself.
      const ofBindings = this.scope.isGuess
        ? []
        : next.steps.filter(({ action }) => action === 'deleteBinding');
      for (const step of next.steps) if ('object' in step) await this.#take(step, objects);
      await sideBySide(ofBindings, (step) => this.#take(step, objects), BATCH);
      return next;
    } catch (error) {
      return { state: 'failed', error };
    }
  }

  /** Reconciles until no removal is under way, or `deadline` aborts. Resolves to the last outcome. */
  async finish(deadline: AbortSignal, observe?: (outcome: Outcome) => void): Promise<Outcome> {
    for (let round = 1; ; round++) {
      const outcome = await this.reconcile();
      observe?.(outcome);
      if (outcome.state === 'installed' || outcome.state === 'gone') return outcome;
      await pause(backoffDelay(POLL, round / 2), deadline);
      if (deadline.aborted) return outcome;
    }
  }

  /** The same, but only as far as it gets with nobody to release a lock, and with no failure. */
  finishUnaided(deadline: AbortSignal, observe?: (outcome: Outcome) => void): Promise<Outcome> {
    const stuck = new AbortController();
    return this.finish(AbortSignal.any([deadline, stuck.signal]), (outcome) => {
      if (outcome.state === 'failed' || outcome.waitsFor) stuck.abort();
      observe?.(outcome);
    });
  }

  /**
   * The bindings that the operator serves. A hook goes by the operator's Deployment where there is one,
   * because the hook may have been rendered from other values, for example after a failed upgrade.
   */
  get scope(): Scope {
    const { namespace, className, namespaces = [namespace] } = this.#options;
    return this.#foundScope ?? { className, namespaces };
  }

  async #decide(): Promise<{ objects: ChartObjects; next: NextSteps }> {
    const early = await this.#read(OBJECT_NAMES.filter((name) => !READ_LAST.includes(name)));
    let seen = await this.#observe(early);
    if (plan(seen).needsServed) {
      // An install makes the markers before its bindings. So one that is listed first is not a later install's.
      const served = await this.#readServed();
      seen = { ...(await this.#observe(early)), served };
    }
    return { objects: seen.objects, next: plan(seen) };
  }

  async #observe(early: ChartObjects): Promise<Observed> {
    const { actor, client, namespace } = this.#options;
    const objects = { ...early, ...(await this.#read(READ_LAST)) };
    // Last of all, so that markers which went with the namespace are not taken for an uninstall.
    const own = await client
      .get<KubeObject>(pathOf(NAMESPACES, { name: namespace }), { deadlineMs: READ_MS })
      .catch(ignoring(401, 403));
    this.#accountUid ??= objects.account?.uid;
    return {
      actor,
      now: Date.now(),
      namespace,
      namespaceDeleted: own !== undefined && !isLive(own.metadata),
      accountUid: this.#accountUid,
      objects,
      scaledToZero: this.#deployment?.spec?.replicas === 0,
    };
  }

  async #read(names: ObjectName[]): Promise<ChartObjects> {
    const { actor, client, deployment } = this.#options;
    const objects: ChartObjects = {};
    if (deployment === undefined) return objects;
    const refusals = new Map<ObjectName, unknown>();
    await sideBySide(names, async (name) => {
      try {
        const found = await client.get<Deployment>(this.#pathTo(name), { deadlineMs: READ_MS });
        if (found) objects[name] = found.metadata;
        if (name !== 'deployment') return;
        this.#deployment = found;
        if (found && actor !== 'operator')
          this.#foundScope = readOperator(found, this.#options.variables)?.scope;
      } catch (error) {
        if (!hasStatus(error, 401, 403)) throw error;
        // Whoever has no cluster-wide rights may not even ask whether there are any.
        if (!isClusterScoped(name)) refusals.set(name, error);
      }
    });
    if (refusals.size === 0) return objects;
    // An operator that is refused its own account has been removed, or rolled back to an older chart.
    if (actor === 'operator') {
      if (refusals.has('account') || !(await this.#read(['account'])).account) return {};
    }
    throw [...refusals.values()][0];
  }

  async #readServed(): Promise<Served> {
    const { client, namespace, deployment: name } = this.#options;
    const { className, namespaces } = this.scope;
    const scopes = namespaces.length > 0 ? namespaces : [undefined];
    const served: Served = { bindings: [], peers: [] };
    for (const scope of scopes) {
      for (const raw of (await listBindings(client, scope)) ?? []) {
        const binding = toBinding(raw, { clusterId: '', className });
        if (binding.spec.className !== className || !isUndrained(binding)) continue;
        const { namespace, name, uid } = binding;
        served.bindings.push({ namespace, name, uid, terminating: isTerminating(binding) });
      }
      for (const other of await client.list<Deployment>(
        pathOf(DEPLOYMENTS, { namespace: scope }),
      )) {
        const peer = readOperator(other)?.scope;
        const isOwn = keyOf(other.metadata) === keyOf({ namespace, name: name ?? '' });
        if (peer?.className !== className || isOwn || isLeaving(other)) continue;
        served.peers.push({ ...peer, namespace: other.metadata.namespace });
      }
    }
    return served;
  }

  /** Each write names the UID that was observed, so none reaches an object that has been made anew. */
  async #take(step: Step, objects: ChartObjects): Promise<void> {
    if (step.action === 'deleteBinding') {
      return this.#delete(pathOf(BINDINGS, step.binding), step.binding.uid);
    }
    const path = this.#pathTo(step.object);
    const uid = objects[step.object]?.uid;
    const patch = (metadata: object, type?: string): Promise<void> =>
      this.#patch(step.object, { metadata: { uid, ...metadata } }, type);
    switch (step.action) {
      case 'delete':
        return this.#delete(path, uid);
      case 'addFinalizer':
        return patch({ finalizers: [REMOVAL_FINALIZER] }, STRATEGIC_PATCH);
      case 'removeFinalizer':
        return patch(
          { '$deleteFromPrimitiveList/finalizers': [REMOVAL_FINALIZER] },
          STRATEGIC_PATCH,
        );
      case 'markRemoved':
        return patch({ annotations: { [REMOVED_ANNOTATION]: 'true' } });
      case 'unmarkRemoved':
        return patch({ annotations: { [REMOVED_ANNOTATION]: null } });
      case 'scaleUp':
        await this.#options.client.patch(`${path}/scale`, {
          metadata: { uid },
          spec: { replicas: 1 },
        });
        return;
      case 'setOwner':
        return patch({ ownerReferences: step.owner ? [referenceTo(step.owner, objects)] : null });
    }
  }

  async #delete(path: string, uid: string | undefined): Promise<void> {
    const body = { preconditions: { uid }, propagationPolicy: 'Background' };
    await this.#options.client.request('DELETE', path, { body }).catch(ignoring(404, 409));
  }

  async #patch(name: ObjectName, body: object, type?: string): Promise<void> {
    const send = (path: string): Promise<unknown> =>
      this.#options.client.patch(path, body, type).catch(ignoring(404));
    await send(this.#pathTo(name)).catch((error: unknown) => {
      if (CHART_OBJECTS[name].resource !== DEPLOYMENTS || !hasStatus(error, 403)) throw error;
      // Minimal rights allow only the status, which takes metadata but no change to the spec.
      return send(`${this.#pathTo(name)}/status`);
    });
  }

  #pathTo(name: ObjectName): string {
    const { namespace, deployment = '' } = this.#options;
    const object = locate(name, { namespace, name: deployment }, this.scope.className);
    return pathOf(CHART_OBJECTS[name].resource, object);
  }
}

/** Why a removal has not ended, and how to end it. */
export function describeHoldup(
  outcome: Outcome,
  { namespace, deployment, className }: Omit<RemovalOptions, 'actor' | 'client'>,
): string {
  const drain = (where: string): string => quotedCommand(`drain -n ${where} --class ${className}`);
  const [binding] = outcome.state === 'failed' ? [] : (outcome.waitsFor ?? []);
  if (binding) {
    const status = `\`kubectl -n ${binding.namespace} describe licensebinding ${binding.name}\``;
    return `the locks of ${keyOf(binding)} are not released yet, and ${status} says why. Mend that, or finish with ${drain(binding.namespace)}.`;
  }
  const cause = outcome.state === 'failed' ? ` (${messageOf(outcome.error)})` : '';
  return `the operator ${keyOf({ namespace, name: deployment ?? '' })} may still be being removed${cause}. Finish that with ${drain(namespace)}.`;
}

function referenceTo(owner: ObjectName, objects: ChartObjects): object {
  const { kind, resource } = CHART_OBJECTS[owner];
  const { name, uid } = objects[owner] ?? {};
  return { apiVersion: resource.apiVersion, kind, name, uid };
}
