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
/**
 * The time limit for each read. The operator reads its objects once more when it is told to stop,
 * and an API server that is down must not delay that stop for long.
 */
const READ_MS = 2000;
const BATCH = 32;
/**
 * These are read after the other objects. Helm writes them first, so if we have seen a new object
 * of an install or an upgrade, we are sure to see the ServiceAccount and the markers that belong to
 * it.
 */
const READ_LAST: ObjectName[] = ['account', 'service', 'markerBinding'];

export interface RemovalOptions {
  client: KubeClient;
  actor: Actor;
  /** The namespace in which the operator runs. */
  namespace: string;
  /**
   * The name of the operator's Deployment. If it is not given, only a deletion of the namespace
   * counts as a removal.
   */
  deployment: string | undefined;
  className: string;
  /** The namespaces that the operator serves: empty for all, and by default only its own. */
  namespaces?: string[];
  /** Values for those variables of the Deployment that come from a ConfigMap or a Secret. */
  variables?: Record<string, string | undefined>;
}

/** The result of one pass: the plan whose steps were taken, or the error that stopped it. */
export type RemovalProgress = NextSteps | { state: 'failed'; error: unknown };

/**
 * Reads an operator's objects, asks `plan` what to do, and does it. It is safe for several of these
 * to work on the same operator at once, such as two replicas and the uninstall hook.
 */
export class RemovalReconciler {
  readonly #options: RemovalOptions;
  #accountUid: string | undefined;
  #deployment: Deployment | undefined;
  #foundScope: Scope | undefined;

  constructor(options: RemovalOptions) {
    this.#options = options;
  }

  async reconcile(): Promise<RemovalProgress> {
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

  /** Reconciles until no removal is under way, or `deadline` aborts. Resolves to the last progress. */
  async finish(
    deadline: AbortSignal,
    observe?: (progress: RemovalProgress) => void,
  ): Promise<RemovalProgress> {
    for (let round = 1; ; round++) {
      const progress = await this.reconcile();
      observe?.(progress);
      if (progress.state === 'installed' || progress.state === 'gone') return progress;
      await pause(backoffDelay(POLL, round / 2), deadline);
      if (deadline.aborted) return progress;
    }
  }

  /**
   * Like `finish`, but it also returns at the first failure, and as soon as the removal has to wait
   * for a lock to be released. It is for callers that cannot release locks.
   */
  finishUnaided(
    deadline: AbortSignal,
    observe?: (progress: RemovalProgress) => void,
  ): Promise<RemovalProgress> {
    const stuck = new AbortController();
    return this.finish(AbortSignal.any([deadline, stuck.signal]), (progress) => {
      if (progress.state === 'failed' || progress.waitsFor) stuck.abort();
      observe?.(progress);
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
      // The markers are read again after the bindings are listed. An install creates the markers
      // before its bindings. So if the markers are still missing, no listed binding belongs to a
      // new install.
      const served = await this.#readServed();
      seen = { ...(await this.#observe(early)), served };
    }
    return { objects: seen.objects, next: plan(seen) };
  }

  async #observe(early: ChartObjects): Promise<Observed> {
    const { actor, client, namespace } = this.#options;
    const objects = { ...early, ...(await this.#read(READ_LAST)) };
    // The namespace is read last. If the markers are missing because the namespace is being
    // deleted, this read shows it, and we do not mistake that for an uninstall.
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
        // An operator without a ClusterRole is forbidden to read cluster-scoped objects. That is
        // normal, and such an object counts as absent.
        if (!isClusterScoped(name)) refusals.set(name, error);
      }
    });
    if (refusals.size === 0) return objects;
    // If the operator may not even read its own ServiceAccount, it has been removed, or rolled back
    // to a chart that did not grant this. In both cases it has no objects to look after.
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

  /**
   * Each write carries the UID that was read. So it fails if a new install has meanwhile created
   * another object with the same name.
   */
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
      // With `rbac.minimal` the operator may patch only a Deployment's status subresource. A patch
      // there can still change annotations.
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
export function describeObstacle(
  progress: RemovalProgress,
  { namespace, deployment, className }: Omit<RemovalOptions, 'actor' | 'client'>,
): string {
  const drain = (where: string): string => quotedCommand(`drain -n ${where} --class ${className}`);
  const [binding] = progress.state === 'failed' ? [] : (progress.waitsFor ?? []);
  if (binding) {
    const status = `\`kubectl -n ${binding.namespace} describe licensebinding ${binding.name}\``;
    return `the locks of ${keyOf(binding)} are not released yet, and ${status} says why. Mend that, or finish with ${drain(binding.namespace)}.`;
  }
  const cause = progress.state === 'failed' ? ` (${messageOf(progress.error)})` : '';
  return `the operator ${keyOf({ namespace, name: deployment ?? '' })} may still be being removed${cause}. Finish that with ${drain(namespace)}.`;
}

function referenceTo(owner: ObjectName, objects: ChartObjects): object {
  const { kind, resource } = CHART_OBJECTS[owner];
  const { name, uid } = objects[owner] ?? {};
  return { apiVersion: resource.apiVersion, kind, name, uid };
}
