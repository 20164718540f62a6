// The life of an operator's process: it starts, stands by, leads, and stops.
import { collectDefaultMetrics, Registry } from 'prom-client';
import { aborted } from '../async/aborted.ts';
import { defaultClusterId } from '../cluster/bindings.ts';
import { LeaderElector } from '../controller/leader.ts';
import { openCluster, type Cluster } from '../kube/cluster.ts';
import type { KubeconfigOptions } from '../kube/kubeconfig.ts';
import type { Named } from '../kube/resources.ts';
import type { ConnectOptions } from '../marketplace/connect.ts';
import { fingerprint } from '../model/objects/identity.ts';
import { leaseNameOf } from '../reconcilers/removal/chart-objects.ts';
import { RemovalReconciler, type RemovalOptions } from '../reconcilers/removal/reconciler.ts';
import { RemovalWatcher } from '../reconcilers/removal/watcher.ts';
import { servedNamespaces } from '../settings/parse.ts';
import { apiMetrics } from '../telemetry/api-metrics.ts';
import { ControllerMetrics } from '../telemetry/controller-metrics.ts';
import { healthRoutes, serve, type BindAddress, type Routes } from '../telemetry/endpoints.ts';
import { metricsReply } from '../telemetry/exposition.ts';
import { createLogger, type Logger, type LogLevel } from '../telemetry/log.ts';
import { InputError } from '../text/decode.ts';
import { messageOf } from '../text/printable.ts';
import type { DrainParts } from './draining.ts';
import { Operator } from './operator.ts';
import { checkCrd, waitOut } from './preflight.ts';

/**
 * How long a removal may go on after SIGTERM. The chart gives the pod 60 s before the kubelet kills
 * it.
 */
const LAST_DRAIN_MS = 50_000;
const FIRST_LOOK_MS = 5000;

export interface RunSettings extends KubeconfigOptions {
  class: string;
  clusterId?: string;
  watchNamespace?: string[];
  watchOwnNamespace: boolean;
  allowResourceId: boolean;
  requireCredentialsRef: boolean;
  checkInterval: number;
  concurrency: number;
  maxCallsPerSecond: number;
  leaderElect: boolean;
  leaderElectionNamespace?: string;
  leaderElectionId?: string;
  ownDeployment?: string;
  admissionPolicy?: string;
  metricsBindAddress: BindAddress | false;
  healthProbeBindAddress: BindAddress | false;
  logLevel: LogLevel;
}

/** Sets up the License Manager's client and its credentials. It makes no call yet. */
export type OpenService = (
  hooks: Pick<ConnectOptions, 'log' | 'onCall'>,
) => Pick<DrainParts, 'marketplace' | 'credentials'>;

/** The parts of an operator that can be made before the API server has answered. */
type Tools = Omit<DrainParts, 'installation'>;

export async function run(settings: RunSettings, openService: OpenService): Promise<void> {
  const { stopping, deadline } = stopSignals();
  if (settings.ownDeployment) await lookFirst(settings);
  const registry = new Registry();
  let watcher: RemovalWatcher | undefined = undefined;
  const log = createLogger(settings.logLevel, (error) => watcher?.expects(error) ?? false);
  const tools = assemble(settings, openService, registry, log);
  const { cluster, metrics } = tools;
  const own = ownObjects(settings, cluster);
  watcher = new RemovalWatcher(own, log);
  const lease = { namespace: own.namespace, name: leaseName(settings, tools.namespaces) };
  const elector = settings.leaderElect
    ? new LeaderElector({ client: cluster.newClient(), lease, log })
    : undefined;

  let operator: Operator | undefined = undefined;
  metrics.watchLeadership(lease.name, () => operator?.isLeader ?? false);
  await listen(
    '--health-probe-bind-address',
    settings.healthProbeBindAddress,
    healthRoutes(() => whyNotReady(operator)),
  );
  await listen('--metrics-bind-address', settings.metricsBindAddress, {
    '/metrics': () => metricsReply(registry, operator?.gauges() ?? []),
  });

  // SIGTERM alone does not end the work. If the release or its namespace is being deleted, the
  // operator first has to release the locks.
  const ending = new AbortController();
  const removal = watcher.run(stopping, deadline).finally(() => ending.abort());
  const starting = waitOut(() => start(settings, tools, elector), log, ending.signal);
  operator = await Promise.race([starting, removal.then(() => undefined)]);
  if (operator) await work(operator, tools, elector, lease, ending.signal);

  log.info('stopping');
  await operator?.stop();
  await Promise.all([elector?.release(), operator?.flushEvents()]);
  await removal;
}

/**
 * Looks after the operator's own objects once, before anything else. This may put a finalizer on
 * the ServiceAccount, so that a failed upgrade cannot delete that account while the operator has a
 * lock. It also lets an operator whose release is gone remove itself, even if its settings would
 * stop it from starting.
 */
async function lookFirst(settings: RunSettings): Promise<void> {
  const { client, ...own } = ownObjects(settings, openCluster(settings));
  const removal = new RemovalReconciler({ ...own, client, actor: 'operator' });
  await removal.finishUnaided(AbortSignal.timeout(FIRST_LOOK_MS));
  client.close();
}

function ownObjects(settings: RunSettings, cluster: Cluster): Omit<RemovalOptions, 'actor'> {
  return {
    client: cluster.client,
    namespace: settings.leaderElectionNamespace ?? cluster.namespace,
    deployment: settings.ownDeployment,
    className: settings.class,
    namespaces: servedNamespaces(settings, cluster.namespace),
  };
}

function whyNotReady(operator: Operator | undefined): string | undefined {
  if (!operator) return 'starting';
  return operator.isCurrent ? undefined : 'a cache has fallen behind the API server';
}

/** `deadline` aborts shortly before the kubelet would kill the process. */
function stopSignals(): { stopping: AbortSignal; deadline: AbortSignal } {
  const [stopping, deadline] = [new AbortController(), new AbortController()];
  process.on('SIGTERM', () => stopping.abort()).once('SIGINT', () => stopping.abort());
  void aborted(stopping.signal).then(() => setTimeout(() => deadline.abort(), LAST_DRAIN_MS));
  return { stopping: stopping.signal, deadline: deadline.signal };
}

function assemble(
  settings: RunSettings,
  openService: OpenService,
  registry: Registry,
  log: Logger,
): Tools {
  const { allowResourceId, requireCredentialsRef, maxCallsPerSecond, concurrency } = settings;
  const metrics = new ControllerMetrics(registry);
  const service = openService({ log, onCall: apiMetrics(registry) });
  const cluster = openCluster(settings, metrics.requested);
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 1000 });
  const namespaces = servedNamespaces(settings, cluster.namespace);
  return {
    ...service,
    cluster,
    namespaces,
    policy: {
      checkIntervalMs: settings.checkInterval,
      maxCallsPerSecond,
      multiTenant: namespaces.length !== 1,
      allowResourceId,
      requireCredentialsRef,
    },
    concurrency,
    metrics,
    log,
  };
}

/** Resolves once the caches are filled. A failure leaves nothing running, so it can be repeated. */
async function start(
  settings: RunSettings,
  tools: Tools,
  elector?: LeaderElector,
): Promise<Operator> {
  const { cluster, namespaces, log } = tools;
  const [clusterId] = await Promise.all([
    settings.clusterId || defaultClusterId(cluster.client),
    checkCrd(cluster.client, namespaces[0]),
  ]);
  const installation = { clusterId, className: settings.class };
  const ownsLease = (): boolean => elector?.isLeader ?? true;
  const { admissionPolicy } = settings;
  const operator = new Operator({ ...tools, installation, admissionPolicy, ownsLease });
  try {
    await operator.watch();
  } catch (error) {
    await operator.stop();
    throw error;
  }
  log.info({ ...installation, namespaces }, 'ready');
  return operator;
}

/** Stands by, then leads, until `ending` aborts. */
async function work(
  operator: Operator,
  { log }: Tools,
  elector: LeaderElector | undefined,
  lease: Named,
  ending: AbortSignal,
): Promise<void> {
  const ended = aborted(ending);
  await Promise.race([elector?.acquire(ending), ended]);
  if (!ending.aborted) {
    if (elector) log.info({ identity: elector.identity }, 'became the leader');
    operator.lead();
    await Promise.race([ended, ...(elector ? [elector.keepRenewing(ending)] : [])]);
  }
  // An operator that has lost the Lease exits, as in controller-runtime. The kubelet starts it
  // again as a standby, with none of the state that it had as the leader.
  if (!ending.aborted) throw new Error(`lost the Lease ${lease.namespace}/${lease.name}`);
}

/** Operators that split the load by class or by namespace each get a Lease of their own. */
function leaseName(settings: RunSettings, namespaces: string[]): string {
  const scope = namespaces.length > 0 ? `-${fingerprint(namespaces.join(','), 8)}` : '';
  return settings.leaderElectionId ?? leaseNameOf(settings.class) + scope;
}

async function listen(flag: string, address: BindAddress | false, routes: Routes): Promise<void> {
  if (!address) return;
  await serve(address, routes).catch((error: unknown) => {
    throw new InputError(`${messageOf(error)}: give ${flag} another address, or 0 for off`);
  });
}
